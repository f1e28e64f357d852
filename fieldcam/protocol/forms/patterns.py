"""A form's regular expressions: Java's notation, in bounded time and memory."""

import math
import time
from functools import lru_cache
from typing import Any

import regex

SLOWEST_S = 0.2
_MOST_COPIES = 20_000


@lru_cache(maxsize=256)
def compiled(pattern: str) -> Any:
    """None for one that is wrong, or too large. The library writes out each counted repeat."""
    if len(pattern) > 5000:
        return None
    pattern = regex.sub(r"\\Q(.*?)(?:\\E|$)", lambda found: regex.escape(found[1]), pattern)
    counts = [(end, int(n)) for end, n in regex.findall(r"([)}]?)\s*\{\s*([0-9]{1,9})", pattern)]
    nested = math.prod(max(n, 1) for end, n in counts if end)
    if nested * max([1, *(n for end, n in counts if not end)]) > _MOST_COPIES:
        return None
    try:
        return regex.compile(pattern, regex.V1 if "&&" in pattern else regex.V0)
    except (regex.error, RecursionError, OverflowError, ValueError):
        return None


@lru_cache(maxsize=8192)
def matches(pattern: str, text: str) -> tuple[bool | None, float]:
    """Whether the whole text matches, or None if that cannot be found; and the seconds it took."""
    began, found = time.thread_time(), None
    try:
        if matcher := compiled(pattern):
            found = bool(matcher.fullmatch(text, timeout=SLOWEST_S, concurrent=False))
    except (TimeoutError, MemoryError):
        pass
    return found, time.thread_time() - began
