"""The table of methods. A new method is one function and one row."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldcam.cover import blue, greenness, network
from fieldcam.cover.auto import auto
from fieldcam.cover.auto1.classify import auto1
from fieldcam.cover.blocks import blocks
from fieldcam.cover.cielab import lab
from fieldcam.cover.classification import Classification
from fieldcam.cover.forest import forest
from fieldcam.errors import InputError
from fieldcam.translation import N_, _


@dataclass(frozen=True)
class Method:
    view: str
    name: str
    version: int
    """A change that could give another figure is a new row, and the old row stays."""
    classify: Callable[[np.ndarray, np.ndarray | None], Classification]
    summary: str
    pixels: int | None = None
    """The method gains nothing from more pixels than this."""

    @property
    def key(self) -> str:
        return key_of(self.name, self.version)


_AUTO = N_("fieldcam's own, and the most accurate")
_EARLIER = N_("Version 1, for a survey begun with it")
METHODS = (
    # A JPEG decoded at just the working size has other colours in fine grass: up to 0.01 of cover.
    Method("nadir", "auto", 2, partial(auto, view="nadir"), _AUTO, 4 * network.PIXELS),
    Method("nadir", "auto", 1, partial(auto1, view="nadir"), _EARLIER),
    Method("nadir", "lab", 1, lab, N_("The CBSP paper's threshold on the green-red axis")),
    Method("nadir", "canopeo", 1, greenness.canopeo, N_("Canopeo's colour ratios")),
    Method("nadir", "exg", 1, greenness.exg, N_("Excess green, with Otsu's threshold")),
    Method("nadir", "exgr", 1, greenness.exgr, N_("Excess green less excess red")),
    Method("nadir", "forest", 1, forest, N_("A random forest seeded by excess green")),
    Method("zenith", "auto", 2, partial(auto, view="zenith"), _AUTO, network.PIXELS),
    Method("zenith", "auto", 1, partial(auto1, view="zenith"), _EARLIER),
    Method("zenith", "blocks", 1, blocks, N_("The CBSP paper's blue threshold, block by block")),
    Method("zenith", "otsu", 1, blue.otsu, N_("Otsu's threshold on blue, as in coveR2")),
    Method("zenith", "two-corner", 1, blue.two_corner, N_("Macfarlane's two corners on blue")),
)


def key_of(name: str, version: int) -> str:
    """What a person chooses: the name for a method's newest version, else such as `auto-1`."""
    newest = max((method.version for method in METHODS if method.name == name), default=version)
    return name if version == newest else f"{name}-{version}"


def to_stored(key: str) -> str:
    """A key in a form whose meaning no later version changes: a bare name is version 1."""
    if key[-1].isdigit():
        return key.removesuffix("-1")
    newest = max((method.version for method in METHODS if method.name == key), default=1)
    return key if newest == 1 else f"{key}-{newest}"


def from_stored(stored: str) -> str:
    name, _dash, version = stored.rpartition("-")
    return key_of(name, int(version)) if version.isdecimal() else key_of(stored, 1)


def methods_for(view: str) -> list[Method]:
    """A view's methods, the default first."""
    found = [method for method in METHODS if method.view == view]
    if not found:
        raise InputError(_("The view must be nadir or zenith, not “{view}”.", view=view))
    return found


def find_method(view: str, name: str | None = None) -> Method:
    """The method of a key or of a name and version, such as `auto-2`; or the view's default."""
    offered = methods_for(view)
    for method in offered:
        if name is None or name.lower() in (method.key, f"{method.name}-{method.version}"):
            return method
    names = ", ".join(method.key for method in offered)
    raise InputError(
        _("There is no {view} method “{name}”. Use: {names}.", view=view, name=name, names=names)
    )
