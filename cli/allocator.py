"""Keeps the C library from holding on to memory that a capped count has freed."""

import ctypes
import platform

# The numbers of glibc's malloc.h, and their values here. Blocks from the second size on go back to
# the system when freed; it is just above the 1 MiB pieces of input, which are worth reusing.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_VALUES = {_TRIM_THRESHOLD: 8 << 20, _MMAP_THRESHOLD: 5 << 18, _ARENA_MAX: 1}


def return_freed_memory() -> None:
    """Call this before any thread starts. It does nothing with another C library than glibc.

    By default glibc gives each thread a heap of its own, and comes to serve blocks of up to 32 MB
    from them. Tables that grow and shrink then leave holes that add up to tens of megabytes.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, value in _VALUES.items():
            ctypes.CDLL(None).mallopt(option, value)
