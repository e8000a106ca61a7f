"""Keep freed arrays with the process. glibc hands them back, and clearing their pages anew costs a sixth of a run."""

import ctypes
import sys
from functools import cache

_LARGEST_BYTES = 31 << 20  # glibc's limits follow no block over 32 MB
# M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX: such arrays come from one heap, which keeps four of them spare.
_MALLOC_OPTIONS = ((-1, 4 * _LARGEST_BYTES), (-3, _LARGEST_BYTES), (-8, 1))


@cache
def keep_freed_memory(is_own_process: bool = False) -> None:
    """Another program's settings are not ours to change. But glibc keeps twice the largest block that was ever freed,
    so there this frees one, without ever touching it. Other allocators take no notice."""
    if is_own_process and sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS:
            set_option(option, value)
    else:
        bytes(_LARGEST_BYTES)
