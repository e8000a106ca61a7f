"""Keep freed arrays with the process, since the system clears each page that it hands out anew."""

from functools import cache

import numpy as np

_LARGEST_BYTES = 31 << 20  # glibc's limits follow no block over 32 MB


@cache
def keep_freed_memory() -> None:
    """glibc keeps twice the largest block that was ever freed, so this frees one, without ever touching it.

    Filling a batch of FIDs is a fifth quicker for it. Other allocators take no notice.
    """
    np.empty(_LARGEST_BYTES, np.uint8)
