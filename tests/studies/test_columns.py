import numpy as np
import pytest

from fieldcam.errors import InputError
from fieldcam.tables.columns import from_rows, named, outline, read_columns


def test_any_dialect_gives_the_same_numbers():
    random = np.random.default_rng(1)
    for _ in range(80):
        values = (random.normal(size=(8, 3)) * 10.0 ** random.integers(-2, 5, 3)).round(4)
        mark, separator = [(".", ","), (",", ";"), (",", "\t"), (".", "|")][random.integers(4)]
        lines = [["Año", "b c", "d"], *([f"{v:.4f}".replace(".", mark) for v in r] for r in values)]
        lines = [["A title"], []] * random.integers(2) + lines
        text = random.choice(["\n", "\r", "\r\n"]).join(map(separator.join, lines))
        table = read_columns(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        assert list(table.cells) == ["Año", "b c", "d"]
        assert pytest.approx(values) == np.array([table.numbers(name) for name in table.cells]).T


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1.234;1\n987,5;1\n", [1234, 987.5]),
        ("a;b\n1,234;0,5\n987;1\n", [1.234, 987]),
        ('a,b\n"1,234",1\n9.5,1\n', [1234, 9.5]),
        ("a,b\n1.234,1\n−2e-3,1\n", [1.234, -0.002]),
        ("a,b\n35%,1\nNA,1\n", [0.35, np.nan]),
        ("k,a\n,(m)\nx,1\ny,2\nTotal,3\n", [1, 2]),
    ],
)
def test_numbers(text, expected):
    assert read_columns(text.encode()).numbers("a") == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('a,b\n"1,234",1\n987,1\n', "decimals or thousands"),
        ("a;b\n1.234;0,5\n987;1\n", "decimals or thousands"),
        ("a,b\n1,1\n<5,1\n", "Line 3, a: “<5”"),
        ("a,b\n1,1\ninf,1\n", "not a number"),
        ("a,b\n5%,1\n0.2,1\n", "% sign"),
        ("a,a\n1,2\n", "Two columns"),
        ("a,b\n", "no rows"),
    ],
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_columns(text.encode()).numbers("a")


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("k;a\nx;12.345\ny;900\n", True),
        ("k\ta\nx\t12.345\ny\t1.200\n", True),
        ("k,a\nx,12.345\ny,900\n", False),
        ("k;a\nx;12.345\ny;0.900\n", False),
        ("k;a\n1.5;12.345\n2;900\n", False),
        ("k;a\nx;12.345\ny;1.200.000\n", False),
        ("k;a\nx;12.345\ny;1.200,5\n", False),
    ],
)
def test_a_point_that_may_mark_thousands_is_named(text, doubted):
    assert (
        "“12.345” was read as a decimal" in " ".join(read_columns(text.encode()).notes)
    ) == doubted


def test_a_heading_may_hold_the_lists_own_mark():
    table = read_columns('"a, b",kg/ha,Región\n1,2,x\n'.encode(), named(["a, b,kg/ha"]))
    assert table.split("a, b,kg/ha", ",") == ["a, b", "kg/ha"]
    assert table.split("region/kg/ha", "/") == ["Región", "kg/ha"]


def test_the_surveys_own_numbers_are_exact():
    values = [1.234, 1e-9, 1 / 3]
    assert from_rows([{"a": value} for value in values]).numbers("a").tolist() == values


def test_an_outline_misses_no_column_that_varies():
    rows = [{"n": n, "view": "ab"[n % 2], "same": 1, "rare": None} for n in range(4000)]
    rows[1233]["rare"], rows[3001]["rare"] = "x", "y"
    kept = outline(rows)
    assert len(kept) < 1010
    assert [len({row[name] for row in kept}) for name in ("view", "same", "rare")] == [2, 1, 3]
