"""The flags of `fieldcam fisheye`, and reading them."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.cli.common import Between, parsed
from fieldcam.errors import InputError
from fieldcam.protocol import fisheye
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude, split_pair
from fieldcam.protocol.fisheye import Fisheye, Light
from fieldcam.protocol.lenses import NAMED, read_lens, read_lens_table, split_numbers
from fieldcam.protocol.typed import parse_date, parse_number
from fieldcam.series.frames import zone_named

Corners = list[tuple[float, float]]


def _lens(text: str) -> str:
    if not Path(text[:250]).is_file():
        return read_lens(text).text
    with common.reading(Path(text)) as data:
        return read_lens_table(data).text


def _position(text: str) -> tuple[float, float]:
    if len(parts := split_pair(text) or split_numbers(text)) < 2 or len(parts) > 3:
        raise InputError("Give it as LATITUDE,LONGITUDE, such as 46.843,9.851.")
    return parse_latitude(parts[0]), parse_longitude(parts[1])


def _corners(text: str) -> Corners:
    numbers = [parse_number(word) for word in text.replace(",", " ").replace(";", " ").split()]
    if len(numbers) < 6 or len(numbers) % 2 or not 1 < max(map(abs, numbers)) <= 1e5:
        raise InputError('Give three or more corners in pixels, such as "0,0 500,0 0,400".')
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _outlines(context: click.Context, option: click.Parameter, texts: list[str]) -> list[Corners]:
    return [parsed(_corners)(context, option, text) for text in texts]


camera = common.options(
    click.option(
        "--circle",
        metavar="X,Y,R",
        callback=parsed(fisheye.parse_circle),
        help="In pixels, with R at 90°. Default: found in the photo.",
    ),
    click.option(
        "--lens",
        callback=parsed(_lens),
        help=f"One of {', '.join(NAMED)}; or a polynomial, a table or a table's file.",
    ),
    click.option("--full-frame", is_flag=True, help="The picture fills the frame."),
    click.option(
        "--fov",
        default=str(Fisheye.field_of_view_deg),
        callback=parsed(fisheye.parse_field_of_view),
        help="Degrees across the picture's edge, or along a full frame's diagonal. Default: 180.",
    ),
    click.option(
        "--north",
        callback=parsed(fisheye.parse_north),
        help="Where north is: top, right, bottom, left, or degrees clockwise from the top.",
    ),
    click.option(
        "--outline",
        "outlines",
        metavar='"X,Y X,Y X,Y..."',
        multiple=True,
        callback=_outlines,
        help="Leave out the operator or a slope. It can be given again.",
    ),
)
cells = common.options(
    click.option(
        "--rings",
        metavar="FROM:TO:COUNT",
        default=Fisheye.rings.text,
        show_default=True,
        callback=parsed(fisheye.parse_rings),
    ),
    click.option(
        "--segments",
        type=click.IntRange(1, fisheye.MOST_SEGMENTS),
        default=Fisheye.segments,
        show_default=True,
    ),
)
light = common.options(
    click.option(
        "--position",
        metavar="LAT,LON",
        callback=parsed(_position),
        help="For the sun. Default: the photo's own.",
    ),
    click.option(
        "--season",
        metavar="MM-DD:MM-DD",
        default=Light.season,
        callback=parsed(fisheye.parse_season),
        help="For the light. Default: the whole year.",
    ),
    click.option(
        "--transmissivity",
        type=Between(*fisheye.TRANSMISSIVITY_LIMITS),
        default=Light.transmissivity,
        show_default=True,
    ),
    click.option(
        "--diffuse-share", type=Between(0, 1), default=Light.diffuse_share, show_default=True
    ),
    click.option(
        "--sun",
        metavar="DATE",
        callback=parsed(parse_date),
        help="Add the share of sky at the sun, for each minute of this day.",
    ),
    click.option(
        "--timezone",
        default="UTC",
        callback=parsed(zone_named),
        help="Of those minutes, such as UTC+1. Default: UTC.",
    ),
)
