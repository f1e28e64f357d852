"""The one exception family. Every message is a sentence that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager


class FieldcamError(Exception):
    """Something a user can put right. The message gives the cause and the remedy."""


class PhotoError(FieldcamError):
    """A file that cannot be used as a photo."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(name, reason)
        self.name = name
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


class InputError(FieldcamError):
    """A typed value or an argument that cannot be used."""


class ForbiddenError(FieldcamError):
    """This device's role does not allow it."""


class NotFoundError(FieldcamError):
    """A record that is not in the survey."""


class StorageError(FieldcamError):
    """The survey's folder cannot be read or written."""


class DiskFullError(StorageError):
    """A write failed for lack of space, and left nothing half done."""


class DamagedError(StorageError):
    """The survey's database is damaged or gone. A restore rebuilds it."""


class SyncError(FieldcamError):
    """A sync that was refused or cut short. Both sides are intact."""


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """Put a file's name on an error about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
