import csv
import io
import random

import pytest

from fieldcam.errors import InputError
from fieldcam.protocol.designs import LAYOUTS, layout_as_text, read_layout
from fieldcam.protocol.expressions import evaluate
from fieldcam.protocol.forms import in_language
from fieldcam.protocol.xlsform import read_xlsform
from fieldcam.survey.visits import answers, plots
from tests.support import DATA, needs_data, photo, xlsform

VALUES = {"n": "7", "s": "a b", "d": "2025-03-01", "none": "", ".": "3", "today()": "2025-03-02"}


@pytest.mark.parametrize(
    "text",
    [
        "${n} = 7.0",
        "${n}>=5 and ${n}<=9",
        "1 + 2 * 3 = ${n}",
        "${n} div 2 = 3.5",
        "${n} mod 4 = .",
        "-. + 1 = -2",
        "true() or false() and false()",
        "selected(${s}, 'b')",
        "not(selected(${s}, 'a b'))",
        "count-selected(${s}) = 2",
        "${none} = ''",
        "not(${none} > 0 or ${none} <= 0)",
        "${d} < today()",
        "regex(${s}, '[a-z] b')",
        "if(. > 2, 'x', 'y') = ‘x’",
        "round(2.5) = 3",
        "string-length(.) = 1",
        "concat(${n}, '-', 1 div 4) = '7-0.25'",
        "coalesce(${none}, 0) + 1 = 1",
        "${s} != 'A B'",
    ],
)
def test_true_expressions(text):
    assert evaluate(text, VALUES) is True


@pytest.mark.parametrize(
    "text", ["__import__('os')", "1 +", "(1", "../x", "not()", "1 1", "(" * 999]
)
def test_what_is_not_understood(text):
    with pytest.raises(InputError):
        evaluate(text, VALUES)


def test_any_expression_is_worked_out_or_refused():
    pieces = "${n} ${none} . 0 1 'a' ( ) , + - * div mod = < and round( regex( int( pow( if("
    rng, worked = random.Random(1), 0
    for _ in range(20_000):
        try:
            worked += isinstance(
                evaluate(" ".join(rng.choices(pieces.split(), k=rng.randint(1, 6))), VALUES),
                str | float | bool,
            )
        except InputError:
            continue
    assert worked > 500


def test_a_form_from_import_to_export(survey, visit, run, tmp_path):
    (tmp_path / "f.xlsx").write_bytes(xlsform())
    report = run("form", "import", tmp_path / "f.xlsx", "--json").json
    assert report["questions"] == 9
    assert [line.split(":")[0] for line in report["unsupported"]] == ["trees (dbh)", "sound", "odd"]
    (sheet,) = answers.sheets(survey, visit)
    assert in_language(sheet.form.questions[1].label, "es") == "¿Quemado?"
    assert sheet.problems == ["burnt"]
    typed = {
        "burnt": "yes",
        "depth": "120,5",
        "signs": "ash soot",
        "where": "19,5; 99 W",
        "odd": "=1",
    }
    for name, text in typed.items():
        answers.answer(survey, visit, sheet.form_id, name, text)
    answers.answer_with_photo(survey, visit, sheet.form_id, "scar", photo(), "a.jpg")
    assert answers.sheet(survey, visit, sheet.form_id).problems == ["depth"]
    for name, text in (("burnt", "maybe"), ("count", "1.5"), ("where", "19")):
        with pytest.raises(InputError):
            answers.answer(survey, visit, sheet.form_id, name, text)

    def exported(*names):
        run("export", tmp_path / "p.csv")
        row = next(csv.DictReader(io.StringIO((tmp_path / "p.csv").read_text("utf-8-sig"))))
        return [row[f"fire.{name}"] for name in names]

    assert exported("depth", "half", "signs", "where", "odd", "_problems") == [
        "120.5",
        "60.25",
        "ash soot",
        "19.5 -99",
        "'=1",
        "depth",
    ]
    answers.answer(survey, visit, sheet.form_id, "burnt", "no")
    assert exported("depth", "half", "signs", "_problems") == [""] * 4


def test_a_begun_visit_keeps_its_version_of_a_form(survey, visit):
    answers.add_form(survey, read_xlsform(xlsform(), "f")[0])
    answers.answer(survey, visit, answers.active_forms(survey)["fire"], "burnt", "no")
    answers.add_form(survey, read_xlsform(xlsform(version="2"), "f")[0])
    later = plots.add_visit(survey, plots.add_plot(survey, "P2"))
    assert [[s.form.version for s in answers.sheets(survey, v)] for v in (visit, later)] == [
        ["1"],
        ["2"],
    ]


@pytest.mark.parametrize("data", [b"type,name", xlsform()[:999]], ids=["csv", "cut"])
def test_not_a_form(data):
    with pytest.raises(InputError):
        read_xlsform(data, "f")


@needs_data
def test_an_old_xls_form():
    _form, left_out = read_xlsform((DATA / "forms/tutorial.xls").read_bytes(), "tutorial.xls")
    assert "“repeat” is not supported" in left_out[0]


@pytest.mark.parametrize(
    ("name", "count"), [("CBSP", 21), ("VALERI", 13), ("SLAT", 15), ("RM", 37)]
)
def test_layouts(name, count):
    layout = LAYOUTS[name]()
    assert (len(layout.stations), layout.closest_m > 3.5) == (count, True)
    assert max(station.distance_m for station in layout.stations) < 17.9
    assert read_layout(layout_as_text(layout).encode(), name) == layout
