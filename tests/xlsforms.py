"""Synthetic XLSForms and lists."""

import io
import itertools

import openpyxl

from fieldcam.protocol.forms.attachments import Attachments
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.visits import forms


def ask(kind, name="", **columns):
    unlabelled = kind == "calculate" or not name
    return {"type": kind, "name": name, "label": None if unlabelled else name.title(), **columns}


def calculate(name, rule):
    return ask("calculate", name, calculation=rule)


def workbook(*questions, choices=("yn yes", "yn no"), key="plot", version="1"):
    """A choice is its list and its name, and may have a `zone`."""
    book, headings = openpyxl.Workbook(), list({h: 0 for row in questions for h in row})
    listed = [(*text.split(), None)[:3] for text in choices]
    for name, rows in {
        "survey": [headings, *([row.get(h) or None for h in headings] for row in questions)],
        "choices": [["list_name", "name", "zone", "label"], *([*c, c[1].title()] for c in listed)],
        "settings": [["form_title", "form_id", "version"], [key.title(), key, version]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def species(count=30):
    """Three real names with made-up figures, and then made-up names."""
    rows = ["PIPA,Pinus patula,Pinaceae,0.5", "QURU,Quercus rugosa,Fagaceae,0.8"]
    rows.append("ABRE,Abies religiosa (oyámel),Pinaceae,0.4")
    names = (
        "".join(parts) for parts in itertools.product(*[["ba", "ce", "di", "fo", "gu", "le"]] * 6)
    )
    rows += [f"S{n},{name.title()} alba,Other,0.6" for n, name in zip(range(3, count), names)]  # noqa: B905
    return "\n".join(["name,label,family,density", *rows]).encode()


TREES = (
    ask("date", "day", default="today()"),
    ask("begin_repeat", "tree"),
    ask("select_one_from_file species.csv", "sp", required="yes"),
    ask("decimal", "dbh", required="yes", constraint=". > 0 and . < 300"),
    ask("integer", "tag", default="position(..)"),
    ask("select_one yn", "hollow", relevant="${dbh} > 50"),
    calculate("mass", "${dbh} * pulldata('species', 'density', 'name', ${sp})"),
    ask("end_repeat"),
    ask("integer", "n", calculation="count(${tree})"),
    ask("decimal", "total", calculation="sum(${mass})"),
)


def read(*questions, lists=None, **options):
    found = {"species": species()} if lists is None else lists
    return read_xlsform(workbook(*questions, **options), "f.xlsx", Attachments(found.get))


def install(survey, *questions, per_station=None, **options):
    form, left_out = read(*questions, **options)
    assert left_out == []
    forms.add_form(survey, form, per_station)
    return forms.active_forms(survey)[form.key]
