import random

import numpy as np
import pytest

from fieldcam.errors import InputError
from fieldcam.protocol import fisheye
from fieldcam.protocol.lenses import NAMED, read_lens, read_lens_table

TABLE = [(angle, round(float(np.tan(np.radians(angle / 2))), 4)) for angle in range(0, 91, 10)]
PARSERS = [
    read_lens,
    fisheye.parse_circle,
    fisheye.parse_rings,
    fisheye.parse_north,
    fisheye.parse_season,
    fisheye.parse_field_of_view,
]


@pytest.mark.parametrize(
    "text",
    [
        "Nikon FC-E8",
        "fce8",
        "1.06,0.00498,-0.0639",
        "1,06; 0,00498; -0,0639",
        "1.06 4.98e-3 −0.0639",
    ],
)
def test_a_lens_is_the_same_by_name_and_by_polynomial(text):
    assert read_lens(text).radii == pytest.approx(NAMED["fc-e8"])


@pytest.mark.parametrize(
    ("line", "comma", "encoding", "title"),
    [
        ("{},{}", False, "utf-8", ""),
        ("{};{}", True, "cp1252", "Ángulo;Radio\r\n"),
        ("{}°\t{}", True, "utf-16", "My lens\r\n\r\nangle\tradius\r\n"),
        ("{1} {0}", False, "utf-8-sig", ""),
        ("{},{},checked 2 times", False, "utf-8", "angle,radius,remarks\n"),
    ],
)
def test_a_table_is_read_as_people_save_it(line, comma, encoding, title):
    text = "\r\n".join(line.format(*row) for row in TABLE)
    lens = read_lens_table((title + (text.replace(".", ",") if comma else text)).encode(encoding))
    assert lens.radii == pytest.approx(NAMED["stereographic"], abs=0.004)


@pytest.mark.parametrize("seed", range(20))
def test_a_stored_lens_reads_back_the_same(seed):
    rng = random.Random(seed)
    radii = np.cumsum([0, *(rng.uniform(50, 200) for _step in range(9))]).round(1)
    lens = read_lens("\n".join(f"{10 * n}\t{radius}" for n, radius in enumerate(radii)))
    assert lens.radius(np.arange(0, 91, 10)) == pytest.approx(radii / radii[-1])
    assert read_lens(lens.text).radii == pytest.approx(lens.radii)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("canon", "no lens"),
        ("2,0.5", "rise from 0 to about 1"),
        ("0=0 45=0.7 90=0.6", "rise with the angle"),
        ("0=0 0.8=0.5 1.57=1", "in degrees"),
        ("0,\n30,\n60,\n90,", "the angle and its radius"),
    ],
)
def test_a_lens_that_cannot_be_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_lens(text)


def test_nothing_that_is_typed_gives_anything_but_a_value_or_a_message():
    rng, refused = random.Random(0), 0
    pieces = [*"0159.,;:=- °\n\te", "90", "0.5", "top", "table", "nan", "inf", "1e99", "12-31"]
    for _trial in range(6000):
        try:
            rng.choice(PARSERS)("".join(rng.choices(pieces, k=rng.randint(0, 9))))
        except InputError:
            refused += 1
    assert 3000 < refused < 6000


def test_a_season_may_run_over_the_new_year():
    assert fisheye.Light(fisheye.parse_season("12-30 to 1-2")).days == [364, 365, 1, 2]


@pytest.mark.parametrize(
    "heading", ["radius_percent,zenith_deg", "r angle\n-,-", "Radio (%),Ángulo"]
)
@pytest.mark.parametrize("scale", [1, 90, 100, 754])
def test_a_heading_says_which_column_is_the_angle(heading, scale):
    rows = [f"{radius * scale:g},{angle}" for angle, radius in TABLE]
    lens = read_lens_table("\n".join([heading, *rows]).encode())
    assert lens.radii == pytest.approx(NAMED["stereographic"], abs=0.004)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0\n41,45\n100,90", "Either column"),
        ("0,0\n41,45\n90,90", "Either column"),
        ("Lens angles\n0,0\n0.79,41\n1.57,100", "Either column"),
        ("angle,radius\n0,0\n0.79,41\n1.57,90", "in degrees"),
    ],
)
def test_a_table_is_never_read_backwards(text, cause):
    with pytest.raises(InputError, match=cause):
        read_lens_table(text.encode())


@pytest.mark.parametrize("name", NAMED)
def test_a_wider_field_of_view_never_moves_the_horizon_outwards(name):
    edges = [read_lens(name).edge(degrees) for degrees in (150, 179.9, 180, 180.1, 190)]
    assert edges == sorted(edges) and edges[2] == 1


@pytest.mark.parametrize(
    "lines",
    [
        [",angle,radius", *(f"{n},{a},{r}" for n, (a, r) in enumerate(TABLE))],
        ['"","r","zenith"', *(f'"{n}",{100 * r},{a}' for n, (a, r) in enumerate(TABLE, 1))],
        ["Sigma 4.5 of 2018", "angle\tradius", *(f"{a}°\t{r:.2%}" for a, r in TABLE)],
        [",".join(map(str, row)) for row in zip(("angle", "radius"), *TABLE, strict=True)],
        [";".join(map(str, row)).replace(".", ",") for row in zip(*TABLE, strict=True)],
    ],
)
def test_a_table_may_number_its_rows_or_lie_across_the_page(lines):
    lens = read_lens_table("\n".join(lines).encode())
    assert lens.radii == pytest.approx(NAMED["stereographic"], abs=0.004)


def test_angles_in_steps_of_one_degree_are_not_taken_for_the_rows_numbers():
    rows = (f"{n},{100 * r:.2f},{754 * r:.1f}" for n, r in enumerate(NAMED["equisolid"][::10]))
    with pytest.raises(InputError, match="Give two numbers"):
        read_lens_table("\n".join(["angle,percent,pixels", *rows]).encode())
