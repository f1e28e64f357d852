import csv
import io

import pytest

from fieldcam.errors import InputError
from fieldcam.protocol.forms.definition import in_language
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.visits import answers, forms, plots, sheets
from tests.support import photo, xlsform


def test_a_form_from_import_to_export(survey, visit, run, tmp_path):
    (tmp_path / "f.xlsx").write_bytes(xlsform())
    report = run("form", "import", tmp_path / "f.xlsx", "--json").json
    assert report["questions"] == 10
    assert [line.split(":")[0] for line in report["unsupported"]] == ["sound"]
    (sheet,) = sheets.of_visit(survey, visit)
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
    answers.answer(survey, visit, sheet.form_id, "dbh", "2", answers.Place(row="a"))
    answers.answer_with_photo(survey, visit, sheet.form_id, "scar", photo(), "a.jpg")
    assert sheets.sheet(survey, visit, sheet.form_id).problems == ["depth"]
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
    answers.answer(survey, visit, sheet.form_id, "where", "14N 500000 2000000")
    assert exported("where")[0].startswith("18.0887") and exported("where")[0].endswith(" -99")
    answers.answer(survey, visit, sheet.form_id, "burnt", "no")
    assert exported("depth", "half", "signs", "_problems") == [""] * 4


def test_a_begun_visit_keeps_its_version_of_a_form(survey, visit):
    forms.add_form(survey, read_xlsform(xlsform(), "f")[0])
    answers.answer(survey, visit, forms.active_forms(survey)["fire"], "burnt", "no")
    forms.add_form(survey, read_xlsform(xlsform(version="2"), "f")[0])
    later = plots.add_visit(survey, plots.add_plot(survey, "P2"))
    assert [[s.form.version for s in sheets.of_visit(survey, v)] for v in (visit, later)] == [
        ["1"],
        ["2"],
    ]
