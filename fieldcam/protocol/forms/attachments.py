"""Finding the lists that a form names: in a file, its own choices, or its earlier version."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from fieldcam.errors import InputError
from fieldcam.protocol.forms.definition import Choice, Form
from fieldcam.protocol.forms.lists import Cells, read_list
from fieldcam.translation import _


class MissingError(InputError):
    """What needs this list is left out of the form."""


class ListError(InputError):
    """A list's file cannot be read, so the form is refused."""


@dataclass
class Attachments:
    find: Callable[[str], bytes | None] = lambda name: None
    """From a name such as `species`, to its file's content."""
    earlier: Callable[[str], Form | None] = lambda key: None
    """From a form's key, to the version that is in use."""
    notes: list[str] = field(default_factory=list)


def file_for(name: str, file_names: list[str]) -> int | None:
    """Which of some files is the list of this name, in any letter case, and as CSV if it can be."""
    names = [each.casefold() for each in file_names]
    wanted = (f"{name}.{ending}".casefold() for ending in ("csv", "xlsx", "xls"))
    return next((names.index(each) for each in wanted if each in names), None)


@dataclass
class Shelf:
    """The lists that one form has asked for so far."""

    attachments: Attachments
    key: str
    inline: dict[str, list[Choice]]
    spellings: set[str]
    lists: dict[str, list[Cells]] = field(default_factory=dict)

    def columns(self, name: str, needed: Collection[str]) -> Collection[str]:
        if name not in self.lists:
            self.lists[name] = self._fetch(name, needed)
        for column in needed:
            if column not in self.lists[name][0]:
                raise MissingError(_("there is no question or column “{name}”", name=column))
        return self.lists[name][0]

    def _fetch(self, name: str, needed: Collection[str]) -> list[Cells]:
        file_name, notes = f"{name}.csv", self.attachments.notes
        if (data := self.attachments.find(name)) is not None:
            try:
                rows, said = read_list(data, needed, sorted(self.spellings | {"name", "label"}))
            except InputError as error:
                raise ListError(f"{file_name}: {error}") from error
            notes += [f"{file_name}: {note}" for note in said]
            return rows
        earlier = self.attachments.earlier(self.key)
        if earlier and name not in self.inline and (kept := earlier.lists.get(name)):
            notes.append(_("{name} was not given, so the earlier one is kept.", name=file_name))
            return kept
        if not (choices := self.inline.get(name)):
            raise MissingError(
                _("it needs the file {name}, so import both together", name=file_name)
            )
        blank = {column: "" for choice in choices for column in choice.columns}
        return [blank | c.columns | {"label": next(iter(c.label.values()))} for c in choices]
