"""Process-wide settings for speed. A library must not make these, so only the commands do."""

import ctypes
import gc
import platform

import cv2
from threadpoolctl import threadpool_limits

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune() -> None:
    # Photos are worked on side by side, and threads within each only get in the way.
    cv2.setNumThreads(0)
    threadpool_limits(1, "blas")
    if platform.system() == "Linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # glibc hands freed arrays back at once, and clearing them again costs a sixth of the time.
        for option, value in ((_ARENA_MAX, 1), (_MMAP_THRESHOLD, 2**25), (_TRIM_THRESHOLD, 2**27)):
            mallopt(option, value)


def settle() -> None:
    """Once a server has started. Else a large page has Python search every module for garbage."""
    gc.collect()
    gc.freeze()
