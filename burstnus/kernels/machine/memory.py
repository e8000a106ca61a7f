"""Keep freed arrays with the process. glibc hands them back, and clearing their pages anew costs a sixth of a run."""

import ctypes
import os
import sys
from functools import cache

_LARGEST_BYTES = 31 << 20  # glibc's limits follow no block over 32 MB
_SPARE_BYTES = 256 << 20  # room for a usual pseudo-3D job; a page takes memory only once it is used
# M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD and M_ARENA_MAX: all arrays up to the largest come from one heap.
_MALLOC_OPTIONS = ((-1, _SPARE_BYTES), (-2, _SPARE_BYTES), (-3, _LARGEST_BYTES), (-8, 1))
_MADV_HUGEPAGE = 14  # as Linux numbers it


@cache
def keep_freed_memory() -> None:
    """glibc keeps twice the largest block that was ever freed, so this frees one. Other allocators take no notice."""
    bytes(_LARGEST_BYTES)


def set_up_heap() -> None:
    """The same more firmly, for a process of our own. It also gets huge pages, which spare four page faults in five."""
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "mallopt"):
        return
    for option, value in _MALLOC_OPTIONS:
        libc.mallopt(option, value)
    libc.malloc.restype = ctypes.c_void_p
    if block := libc.malloc(_LARGEST_BYTES // 2):  # which makes the heap grow by its spare
        page = ctypes.c_void_p(block - block % os.sysconf("SC_PAGE_SIZE"))
        libc.madvise(page, ctypes.c_size_t(_SPARE_BYTES), _MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))
