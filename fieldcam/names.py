"""Comparing, ordering and cleaning names the way people do."""

import re
import unicodedata
from collections.abc import Iterable


def fold(text: str) -> str:
    """Drop letter case and accents, for searching."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def natural_key(text: str) -> str:
    """A sort key that puts P2 before P10."""
    return re.sub(r"[0-9]+", lambda number: number[0].rjust(20, "0"), fold(text))


def printable(name: str) -> str:
    """A file name that can be stored and shown, even if its bytes are not UTF-8."""
    return "".join(
        "\ufffd" if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in name
    )


def number_in_memory(file_name: str) -> int | None:
    """libgphoto2 calls a file that is on no card `capt0000`, and counts files, not exposures."""
    found = re.fullmatch(r"capt_?(\d{1,9})(\.\w+)?", file_name, re.IGNORECASE | re.ASCII)
    return int(found[1]) if found else None


def likeness_key(code: str) -> str:
    """The same for codes that differ only in case, accents, separators and leading zeros."""
    return re.sub(
        r"(?<![0-9])0+(?=[0-9])", "", " ".join(re.findall(r"[^\W\d_]+|[0-9]+", fold(code)))
    )


def some(names: Iterable[str], most: int = 8) -> str:
    ordered = sorted(names, key=natural_key)
    return ", ".join(ordered[:most]) + "…" * (len(ordered) > most)
