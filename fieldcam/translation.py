"""Text that people read passes through here, so that it can be put in their language."""

from collections.abc import Mapping
from contextvars import ContextVar
from types import MappingProxyType

catalogue: ContextVar[Mapping[str, str]] = ContextVar("catalogue", default=MappingProxyType({}))
"""English to the current language."""


def _(text: str, /, **values: object) -> str:
    """Translate, and fill the {names} in the text."""
    text = catalogue.get().get(text, text)
    return text.format(**values) if values else text


def ngettext(one: str, many: str, n: int, /, **values: object) -> str:
    """As `_`, for text that depends on a count, which is {n}."""
    return _(one if n == 1 else many, n=f"{n:,}" if n > 9999 else n, **values)


def N_(text: str) -> str:
    """Mark a constant that is translated where it is shown."""
    return text
