"""Maps drawn on a Matplotlib figure, each with a scale, north, coordinates and a legend."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldcam.extras import lab
from fieldcam.geo.crs import parse_crs, transformer
from fieldcam.translation import _

Colour = tuple[int, int, int]
NO_DATA: Colour = (255, 255, 255)
_WIDTH_IN, _MOST_PX = 7, 2000


@dataclass(frozen=True, eq=False)
class Place:
    """Where a grid lies."""

    transform: Sequence[float]
    """a to f of x = a column + b row + c, and y = d column + e row + f."""
    crs: Any = None
    """Anything with `to_wkt`, or None."""
    unit_m: float = 1
    caption: str | None = None
    """For a grid that has no place on a map and no north, in place of the CRS's name."""


def picture_map(
    figure: Any, place: Place, rgb: np.ndarray, legend: Sequence[tuple[str, Colour]]
) -> Any:
    """Gives the axes."""
    from matplotlib.patches import Patch

    columns = 1 if max((len(label) for label, _colour in legend), default=0) > 32 else 2
    axes = _sheet(figure, place, rgb, 0.28 * math.ceil(len(legend) / columns))
    handles = [
        Patch(facecolor=np.divide(colour, 255), edgecolor="black", label=label)
        for label, colour in legend
    ]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    return axes


def value_map(
    figure: Any,
    place: Place,
    values: np.ndarray,
    label: str,
    span: tuple[float, float],
    ramp: str | Sequence[Colour] = "viridis",
    *,
    relief: bool = False,
) -> Any:
    """NaN is no data. With `relief`, the values are heights in metres, lit from the north-west."""
    matplotlib, (low, high) = lab("matplotlib"), span
    colours = (
        matplotlib.colormaps[ramp]
        if isinstance(ramp, str)
        else matplotlib.colors.LinearSegmentedColormap.from_list("", np.divide(ramp, 255))
    )
    scale = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(low, high), colours)
    step = math.ceil(max(values.shape) / _MOST_PX)
    small, (a, b, c, d, e, f) = values[::step, ::step], place.transform[:6]
    rgb = scale.to_rgba(np.nan_to_num(small), bytes=True)[..., :3]
    if relief and min(small.shape) > 1:
        south, east = np.gradient(small, step * math.hypot(a, d) * place.unit_m)
        light = np.nan_to_num((1 + east + south) / np.sqrt(1 + east**2 + south**2), nan=1)
        rgb = (rgb * (0.45 + 0.4 * light.clip(0, 1.37))[..., None]).astype(np.uint8)
    rgb[np.isnan(small)] = NO_DATA
    shown = replace(place, transform=(a * step, b * step, c, d * step, e * step, f))
    axes = _sheet(figure, shown, rgb, 0.8)
    under, over = bool((small < low - 1e-6).any()), bool((small > high + 1e-6).any())
    bar = figure.colorbar(
        scale,
        ax=axes,
        location="bottom",
        aspect=30,
        pad=0.03,
        extend=("neither", "max", "min", "both")[2 * under + over],
    )
    bar.set_label(" · ".join([label, _("white is no data")]) if np.isnan(small).any() else label)
    return axes


def span_of(values: np.ndarray, least: float) -> tuple[float, float]:
    """A range for a colour bar that a few odd cells do not stretch, and at least `least` wide."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.01, 0.99]).tolist() if len(known) else (0, 0)
    return low, max(high, low + least)


def _sheet(figure: Any, place: Place, rgb: np.ndarray, legend_in: float) -> Any:
    from matplotlib.transforms import Affine2D

    matrix, (rows, columns) = np.reshape(place.transform[:6], (2, 3)), rgb.shape[:2]
    corners = matrix @ [[0, columns, 0, columns], [0, 0, rows, rows], [1, 1, 1, 1]]
    middle, (width, height) = corners.mean(axis=1), np.ptp(corners, axis=1)
    # A sliver would leave no room for the coordinates.
    width, height = max(width, height / 1.25), max(height, width / 4)
    figure.set_size_inches(_WIDTH_IN, 6.1 * height / width + 1.7 + legend_in)
    figure.get_layout_engine().set(h_pad=0.08, w_pad=0.08, rect=(0, 0, 0.98, 0.985))
    axes = figure.subplots()
    on_map = Affine2D(np.vstack([matrix, (0, 0, 1)])) + axes.transData
    # Smoothing would blend classes, and is needed only where cells are finer than the print.
    how = "nearest" if max(rows, columns) <= _MOST_PX else "antialiased"
    axes.imshow(rgb, extent=(0, columns, rows, 0), transform=on_map, interpolation=how)
    axes.set_xlim(middle[0] - width / 2, middle[0] + width / 2)
    axes.set_ylim(middle[1] - height / 2, middle[1] + height / 2)
    axes.ticklabel_format(style="plain")
    axes.locator_params(axis="x", nbins=4)
    axes.locator_params(axis="y", nbins=max(1, round(4 * height / width)), min_n_ticks=1)
    axes.tick_params(labelsize=11)
    # A label at the very corner would run into the other axis's.
    low, high = axes.get_ylim()
    axes.set_yticks(
        [y for y in axes.get_yticks() if low + 0.25 * width / 6.1 < y <= high]
        or [round(middle[1], 1)]
    )
    for label in axes.get_yticklabels():
        label.set(rotation=90, verticalalignment="center")
    crs = place.crs and parse_crs(place.crs.to_wkt())
    axes.set_xlabel(textwrap.fill(place.caption or _caption(crs, place.unit_m), 66), fontsize=11)
    _scale_bar(axes, width, place.unit_m)
    if not place.caption:
        _north_arrow(axes, _north(crs, *middle))
    return axes


def _caption(crs: Any, unit_m: float) -> str:
    unit = "m" if unit_m == 1 else "ft" if abs(unit_m - 0.3048) < 1e-4 else f"× {unit_m:g} m"
    if not crs:
        return _("No CRS. x and y are in {unit}, and y is taken for north.", unit=unit)
    code = crs.to_authority(min_confidence=70)
    if code and crs.name == "unknown":  # As from a PROJ string.
        crs = parse_crs(":".join(code))
    name = f"{crs.name[:120]} ({':'.join(code)})" if code else crs.name[:120]
    return _("x and y in {unit}: {crs}", unit=unit, crs=name)


def _scale_bar(axes: Any, width: float, unit_m: float) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    most = width * unit_m / 3
    power = 10 ** math.floor(math.log10(most))
    metres = max(each * power for each in (1, 2, 5) if each * power <= most * 1.0001)
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    bar = AnchoredSizeBar(
        axes.transData, metres / unit_m, label, "lower left", pad=0, borderpad=0, sep=3,
        frameon=False, size_vertical=width / 120, label_top=True,
        bbox_to_anchor=(0, 1.025), bbox_transform=axes.transAxes,
    )  # fmt: skip
    axes.add_artist(bar).set_clip_on(False)


def _north(crs: Any, x: float, y: float) -> float:
    """True north, in radians clockwise from the map's y. Near a pole it is far from 0."""
    if not (crs and crs.is_projected):
        return 0
    longitude, latitude = transformer(crs, crs.geodetic_crs).transform(x, y)
    east, north = transformer(crs.geodetic_crs, crs).transform(longitude, latitude + 1e-4)
    return math.atan2(east - x, north - y) if np.isfinite([east, north]).all() else 0


def _north_arrow(axes: Any, turn: float) -> None:
    from matplotlib.transforms import offset_copy

    at = offset_copy(axes.transAxes, axes.figure, -16, 19, "points")
    way = np.array([math.sin(turn), math.cos(turn)])
    across = way[::-1] * (1, -1)
    dart = [way, -way + 0.55 * across, -0.45 * way, -way - 0.55 * across, way]
    axes.plot(
        1, 1, marker=np.array(dart), markersize=24, color="black", transform=at, clip_on=False
    )
    letter = offset_copy(at, axes.figure, -22, 0, "points")
    axes.text(1, 1, "N", transform=letter, ha="center", va="center", size=20, weight="bold")
