"""The time in a Reconyx trail camera's maker note. Some models write it nowhere else."""

import struct
from contextlib import suppress
from datetime import datetime

_LAYOUTS = (
    # How the note starts, where the time is, how it is packed, and whether the month comes first.
    (b"\x01\xf1", 22, "6H", True),  # HyperFire
    (b"\xf1\x01", 22, "6H", True),
    (b"RECONYXH2", 62, "6H", True),  # HyperFire 2
    (b"RECONYXUF", 59, "5BH", False),  # UltraFire
)


def time_in(note: object) -> datetime | None:
    """None for any other maker's note. Both byte orders occur, and only one gives a year."""
    for mark, start, packing, month_first in _LAYOUTS:
        if isinstance(note, bytes) and note.startswith(mark):
            for order in "<>":
                with suppress(struct.error, ValueError):
                    second, minute, hour, *date, year = struct.unpack_from(
                        order + packing, note, start
                    )
                    month, day = date if month_first else date[::-1]
                    if 1970 <= year < 2200:
                        return datetime(year, month, day, hour, minute, second)
    return None
