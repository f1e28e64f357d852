"""Telling a survey's folder from a copy of it."""

import json
import socket

from fieldcam.survey.storage.database import Database


def record(survey: Database) -> None:
    survey.set_local("place", json.dumps(_marks(survey)))


def is_unchanged(survey: Database) -> bool:
    """Renaming the folder, renaming the machine or mounting the disk anew changes one mark only."""
    try:
        then = json.loads(survey.local("place") or "[]")
    except ValueError:
        return False
    return sum(old != new for old, new in zip(then, _marks(survey), strict=False)) < 2


def _marks(survey: Database) -> list[object]:
    return [socket.gethostname(), str(survey.folder), survey.folder.stat().st_ino]
