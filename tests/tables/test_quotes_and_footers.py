import csv
import io
import random

import pytest

from fieldcam.errors import InputError
from fieldcam.protocol.designs import read_layout
from fieldcam.tables.columns import read_columns

NOTES = ["ok", "", '12" stump', "left,\nthen right, up, and on", 'the "old"\ngate', "a; b\n\nc"]


def test_a_stray_quote_loses_no_row_in_silence():
    rng = random.Random(1)
    for _ in range(400):
        separator, count = rng.choice(",;\t"), rng.randint(2, 8)
        words = rng.random() < 0.5
        rows = [[f"P{n}", rng.choice("AB" if words else "123"), "ok"] for n in range(count)]
        column = rng.randrange(3)
        strays = sorted(rng.sample(range(count), rng.randint(1, 2)))
        ditto = rng.random() < 0.5
        for n in strays:
            rows[n][column] = '"' if ditto else '"' + rows[n][column]
        text = "\n".join(map(separator.join, [["plot", "class", "notes"], *rows]))
        try:
            table = read_columns((text + rng.choice(["", "\n"])).encode())
        except InputError as error:
            assert f"Line {strays[0] + 2} opens a quote" in str(error), text
        else:
            assert len(table.lines) == count, text


def test_cells_of_several_lines_are_read_and_later_lines_keep_their_numbers():
    rng = random.Random(2)
    for _ in range(200):
        notes = rng.choices(NOTES, k=5)
        order = rng.sample(range(3), 3)
        rows = [["plot", "dbh", "notes"], *([f"P{n}", n, note] for n, note in enumerate(notes))]
        csv.writer(text := io.StringIO(), delimiter=rng.choice(",;")).writerows(
            [row[column] for column in order] for row in rows
        )
        table = read_columns(text.getvalue().encode())
        assert table.cells["notes"] == [" ".join(note.split()) for note in notes]
        assert table.lines[-1] == 6 + "".join(notes[:-1]).count("\n")


def test_a_quote_left_open_above_a_long_table_is_named():
    with pytest.raises(InputError, match="Line 3 opens a quote"):
        read_columns(b'a,b\n1,x\n2,"y\n' + b"3,some words\n" * 20_000)


@pytest.mark.parametrize(
    ("command", "text"),
    [
        (("stats", "accuracy"), 'reference,predicted,notes\nA,B,"tall reed\nB,A,ok\n'),
        (("design", "compare"), 'plot,azimuth,distance,dbh,notes\nA,10,3,30,"\nA,100,5,40,"\n'),
        (("plots", "import"), 'code,lat,lon,region\nP1,19,-98,"Llano\nP2,19.5,-98,"Sur"\n'),
    ],
)
def test_the_commands_name_the_line(run, tmp_path, command, text):
    (tmp_path / "t.csv").write_text(text)
    assert "t.csv: Line 2 opens a quote" in run(*command, tmp_path / "t.csv", status=1).stderr


@pytest.mark.parametrize(
    "footer",
    [
        "Total,3,", "Promedio,1.5,\nFuente: CONAFOR, 2024,,,x", "Min,1,\nMax,2,", "(2 rows)",
        "\nMeasured by Eva,,", "Notes:\n* Heights are estimates", "Total plots: 2", "n = 2",
        "All of these were measured in May",
    ],
)  # fmt: skip
def test_a_footer_is_left_out_by_line(footer):
    table = read_columns(f"plot,dbh,notes\nA,1,x\nB,2,y\n{footer}\n".encode())
    assert table.cells["plot"] == ["A", "B"]
    assert len(table.notes) == len(footer.strip().splitlines())


@pytest.mark.parametrize("last", ["Media,Alta", "Max,3", "El Llano Grande,", "C,Note: wet"])
def test_a_last_row_that_only_resembles_one_stays(last):
    assert read_columns(f"a,b\nA,1\nB,2\n{last}".encode()).lines == [2, 3, 4]


def test_a_layouts_footer_is_no_station():
    layout = read_layout(b"station,bearing,distance\nA,0,5\nB,90,7\nMean,45,6\nSource: the manual")
    assert [station.name for station in layout.stations] == ["A", "B"]
