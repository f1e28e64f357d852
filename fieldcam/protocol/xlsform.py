"""Reading an XLSForm, as ODK and Kobo users have them."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from fieldcam.errors import InputError
from fieldcam.protocol.expressions import parse
from fieldcam.protocol.forms import RECORDED, Choice, Form, Question, Words
from fieldcam.tables.read import check_size, is_workbook
from fieldcam.translation import _

Node = dict[str, Any]
_KINDS = {
    **{kind: kind for kind in (*RECORDED, "note", "text", "integer", "decimal", "date", "time")},
    **{kind: kind for kind in ("datetime", "geopoint", "calculate", "image", "group")},
    "string": "text",
    "barcode": "text",
    "int": "integer",
    "range": "decimal",
    "hidden": "calculate",
    "photo": "image",
    "gps": "geopoint",
    "select one": "one",
    "select all that apply": "many",
    "acknowledge": "many",
}
_YES, _NO = ("yes", "true", "true()"), ("no", "false", "false()", "")


def read_xlsform(data: bytes, name: str) -> tuple[Form, list[str]]:
    """The form, and a sentence for each thing in it that is left out."""
    from pyxform.xls2json import workbook_to_json
    from pyxform.xls2json_backends import get_xlsform

    check_size(data)
    if not is_workbook(data):
        raise InputError(_("An XLSForm is an xlsx or xls file, and this is neither."))
    stem = name.rpartition(".")[0] or name
    try:
        with warnings.catch_warnings(action="ignore"):
            book = get_xlsform(io.BytesIO(data), file_type=".xlsx" if data[:2] == b"PK" else ".xls")
            survey = workbook_to_json(book, fallback_form_name=stem, warnings=[])
    except Exception as error:  # Besides its own errors, pyxform passes on its readers'.
        raise InputError(_("This is not a valid XLSForm: {cause}", cause=error)) from error
    reader = _Reader(survey)
    questions = tuple(reader.questions(survey, ()))
    key = re.sub(r"\W+", "_", str(survey["id_string"])[:60]).strip("_") or "form"
    return Form(
        key, str(survey["title"]), str(survey.get("version", "")), questions
    ), reader.left_out


class _Reader:
    def __init__(self, survey: Node) -> None:
        self.survey = survey
        self.left_out: list[str] = []
        self.known = {node["name"] for node in self._supported(survey)}
        self.used: set[str] = set()

    def _supported(self, parent: Node) -> Iterator[Node]:
        for node in parent.get("children", []):
            if self._kind(node):
                yield node
                yield from self._supported(node)

    def _kind(self, node: Node) -> str | None:
        kind = _KINDS.get(node["type"].lower())
        from_a_file = node["type"].startswith("select") and not self._choices(node)
        return None if from_a_file else kind

    def _choices(self, node: Node) -> list[Node]:
        if node["type"] == "acknowledge":
            return [{"name": "OK", "label": "OK"}]
        return node.get("choices") or self.survey.get("choices", {}).get(node.get("itemset"), [])

    def questions(self, parent: Node, conditions: tuple[str, ...]) -> Iterator[Question]:
        for node in parent.get("children", []):
            if node["name"] == "meta" and node.get("control", {}).get("bodyless"):
                nodes = [
                    n for n in node["children"] if n["name"] not in ("instanceID", "instanceName")
                ]
                yield from self.questions({"children": nodes}, ())
            elif kind := self._kind(node):
                question = self._question(node, kind, conditions)
                yield question
                yield from self.questions(node, question.relevant)
            else:
                inside = [child["name"] for child in self._supported(node)]
                name = f"{node['name']} ({', '.join(inside)})" if inside else node["name"]
                self._leave(name, _("the type “{kind}” is not supported", kind=node["type"]))

    def _question(self, node: Node, kind: str, conditions: tuple[str, ...]) -> Question:
        bind, name = node.get("bind", {}), node["name"]
        while name in self.used:  # Groups may each have a question of one name.
            name += "_"
        self.used.add(name)
        constraint = self._rule(node, "constraint", bind.get("constraint"), "true()")
        if node["type"] == "range":
            ends = node.get("parameters", {})
            low, high = sorted(float(ends.get(end, n)) for end, n in (("start", 1), ("end", 10)))
            constraint = f"({constraint}) and . >= {low:f} and . <= {high:f}"
        default = str(node.get("default", ""))
        if re.search(r"\$\{|\w\(", default) or (default and kind == "image"):
            self._leave(name, _("a default that is worked out is not supported"))
            default = ""
        if node.get("media") or node.get("trigger"):
            self._leave(name, _("media in labels, and triggers, are not supported"))
        return Question(
            name=name,
            kind=kind,
            label=self._words(node.get("label")),
            hint=self._words(node.get("hint")),
            relevant=(*conditions, self._rule(node, "relevant", bind.get("relevant"), "true()")),
            required=self._rule(node, "required", bind.get("required"), "false()"),
            required_message=self._words(bind.get("jr:requiredMsg")),
            constraint=constraint,
            constraint_message=self._words(bind.get("jr:constraintMsg")),
            calculation=""
            if node.get("trigger")
            else self._rule(node, "calculation", bind.get("calculate"), ""),
            default=default,
            read_only=str(bind.get("readonly", "")).lower() in _YES,
            long="multiline" in node.get("control", {}).get("appearance", ""),
            choices=tuple(map(self._choice, self._choices(node))),
            choice_filter=self._rule(node, "choice_filter", node.get("choice_filter"), "true()"),
        )

    def _choice(self, row: Node) -> Choice:
        columns = {key: value for key, value in row.items() if isinstance(value, str)}
        return Choice(row["name"], self._words(row.get("label") or row["name"]), columns)

    def _words(self, text: Any) -> Words:
        if not isinstance(text, dict):
            return {"default": str(text)} if text else {}
        default = self.survey.get("default_language")
        return dict(sorted(text.items(), key=lambda pair: pair[0] != default))

    def _rule(self, node: Node, column: str, text: Any, otherwise: str) -> str:
        """A rule that cannot be followed is dropped, so its question is always asked."""
        text = str(text or "").strip()
        if not text:
            return otherwise
        if text.lower() in _YES + _NO:
            return "true()" if text.lower() in _YES else "false()"
        try:
            parse(text)
            for name in re.findall(r"\$\{([\w.-]+)\}", text):
                if name not in self.known:
                    raise InputError(_("it needs “{name}”, which is left out", name=name))
            if column != "choice_filter" and "'value', '@" in repr(parse(text)):
                raise InputError(_("“{text}” is not understood", text=text))
        except InputError as error:
            self._leave(
                node["name"], _("its {column} is ignored: {cause}", column=column, cause=error)
            )
            return otherwise
        return text

    def _leave(self, name: str, why: str) -> None:
        self.left_out.append(f"{name}: {why}")
