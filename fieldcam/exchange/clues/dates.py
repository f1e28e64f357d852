"""The day that a card's photos were taken, as far as the camera's clock can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from fieldcam.exchange.clues.files import CardFile, listed
from fieldcam.translation import _

_LAST_UNSET_YEAR = 2000
_A_NIGHT = timedelta(hours=12)
_ONE_CAMPAIGN = timedelta(days=30)


@dataclass(frozen=True)
class Dating:
    day: date | None
    """None if no photo has a date to believe."""
    impossible: date | None
    """What the photos say instead, if they say anything."""
    notes: list[str]


def is_unset(time: datetime) -> bool:
    """A clock that has lost its power starts again in 1970, 1980 or 2000, or at some New Year."""
    return time.year <= _LAST_UNSET_YEAR or (time.month, time.day, time.hour // 3) == (1, 1, 0)


def dating(files: Sequence[CardFile], today: date) -> Dating:
    """The first day of the latest photos, since a clock that fails falls back.

    Tomorrow is believed, for a clock in another time zone.
    """
    times = {file: file.taken_at for file in files if file.taken_at}
    days = sorted(
        time.date()
        for time in times.values()
        if not is_unset(time) and time.date() <= today + timedelta(days=1)
    )
    if not days:
        return Dating(None, min(times.values()).date() if times else None, [])
    last = days[-2] if len(days) > 2 else days[-1]  # One photo alone may be a stray.
    days = [day for day in days if abs(day - last) <= _ONE_CAMPAIGN]
    notes = []
    if odd := [file for file, time in times.items() if not days[0] <= time.date() <= days[-1]]:
        words = _(
            "The camera's clock was wrong for {names}, which it dated {wrong}. "
            "The other photos give the date, {date}.",
            names=listed(odd),
            wrong=times[odd[0]].date(),
            date=days[0],
        )
        notes.append(words)
    own = [t for f, t in times.items() if f.body == next(iter(times)).body and f not in odd]
    if (days[-1] - days[0]).days > 1 or (
        days[0] < days[-1] and own and max(own) - min(own) > _A_NIGHT
    ):
        words = _(
            "The photos are dated from {first} to {last}. Check that they are of one visit.",
            first=days[0],
            last=days[-1],
        )
        notes.append(words)
    return Dating(days[0], None, notes)
