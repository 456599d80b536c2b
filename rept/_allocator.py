"""Keeps the C library from holding on to memory that a capped count has freed."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # as in glibc's malloc.h


def return_freed_memory(from_bytes: int) -> None:
    """Blocks of this size or more then go back to the system when they are freed.

    By default glibc gives each thread a heap of its own, and comes to serve blocks of up to 32 MB
    from them. Tables that grow and shrink then leave holes that add up to hundreds of megabytes.
    A thread that has a heap already keeps it. With another C library, this does nothing.
    """
    if platform.libc_ver()[0] == "glibc":
        values = {_MMAP_THRESHOLD: from_bytes, _TRIM_THRESHOLD: 6 * from_bytes, _ARENA_MAX: 1}
        for option, value in values.items():
            ctypes.CDLL(None).mallopt(option, value)
        ctypes.CDLL(None).malloc_trim(0)
