"""Reading an XLSForm, as ODK and Kobo users have them."""

import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from fieldcam.errors import InputError
from fieldcam.protocol.forms import rules
from fieldcam.protocol.forms.attachments import Attachments, ListError, MissingError, Shelf
from fieldcam.protocol.forms.definition import RECORDED, Choice, Form, Question, Words, with_choices
from fieldcam.protocol.forms.syntax import unknown
from fieldcam.protocol.forms.values import to_number
from fieldcam.tables.read import check_size, is_workbook
from fieldcam.translation import _

Node = dict[str, Any]
_KINDS = {
    **{kind: kind for kind in (*RECORDED, "note", "text", "integer", "decimal", "date", "time")},
    **{kind: kind for kind in ("datetime", "geopoint", "calculate", "image", "group", "repeat")},
    "string": "text",
    "barcode": "text",
    "int": "integer",
    "range": "decimal",
    "hidden": "calculate",
    "photo": "image",
    "gps": "geopoint",
    "select one": "one",
    "select one external": "one",
    "select all that apply": "many",
    "acknowledge": "many",
}
_YES, _NO = ("yes", "true", "true()"), ("no", "false", "false()", "")
_SEARCH = re.compile(
    r"""search\(\s*['"](.+?)['"]\s*(?:,\s*['"]matches['"]\s*,\s*['"](\w+)['"]\s*,([^,]+))?\)"""
)
_MOST_QUESTIONS, _DEEPEST, _LONGEST_JSON = 3000, 12, 25_000_000


def read_xlsform(
    data: bytes, name: str, attachments: Attachments | None = None
) -> tuple[Form, list[str]]:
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
    for row in book.external_choices or []:
        listed = row.pop("list_name", None) or row.pop("list name", "")
        survey.setdefault("choices", {}).setdefault(listed, []).append(row)
    key = re.sub(r"\W+", "_", str(survey["id_string"])[:60]).strip("_") or "form"
    attachments = attachments or Attachments()
    reader = _Reader(survey, key, attachments)
    questions = tuple(reader.questions(survey, ""))
    form = Form(key, str(survey["title"]), str(survey.get("version", "")), questions, reader.lists)
    if not form.asks_anything:
        why = [_("Left out: {things}", things="; ".join(reader.left_out))] * bool(reader.left_out)
        raise InputError(" ".join([_("The form has no question that can be asked."), *why]))
    if len(form.to_json()) > _LONGEST_JSON:
        raise InputError(_("The form and its lists are over 25 MB. Remove the unused columns."))
    rules.try_out(form)
    attachments.notes += rules.pitfalls(form, attachments.earlier(key))
    return form, reader.left_out


def _words_in_rules(holder: Node, depth: int) -> set[str]:
    """Among them are the columns that the form uses, as it spells them."""
    if depth > _DEEPEST:
        raise InputError(_("The form's groups are nested over {n} deep.", n=_DEEPEST))
    texts = [*holder.get("bind", {}).values(), holder.get("choice_filter"), holder.get("default")]
    rule_texts = " ".join(text for text in texts if isinstance(text, str))
    words = set(re.findall(r"(?<![\w{])[^\W\d][\w-]*", rule_texts))
    return words.union(*(_words_in_rules(node, depth + 1) for node in holder.get("children", [])))


class _Reader:
    def __init__(self, survey: Node, key: str, attachments: Attachments) -> None:
        self.survey = survey
        self.left_out: list[str] = []
        inline = {
            name: [self._choice(row) for row in rows]
            for name, rows in survey.get("choices", {}).items()
        }
        self.shelf = Shelf(attachments, key, inline, _words_in_rules(survey, 0))
        self.lists = self.shelf.lists
        self.sources: dict[int, tuple[str, ...]] = {}
        self.causes: dict[int, str] = {}
        self.known = Counter(node["name"] for node in self._supported(survey))
        if self.known.total() > _MOST_QUESTIONS:
            raise InputError(_("The form has over {n} questions. Split it.", n=_MOST_QUESTIONS))
        self.used: set[str] = set()

    def _supported(self, parent: Node) -> Iterator[Node]:
        for node in parent.get("children", []):
            if self._kind(node):
                yield node
                yield from self._supported(node)

    def _kind(self, node: Node) -> str | None:
        if node["type"].startswith("select") and id(node) not in self.sources:
            try:
                self.sources[id(node)] = self._source(node)
            except MissingError as error:
                self.causes[id(node)] = str(error)
        return None if id(node) in self.causes else _KINDS.get(node["type"].lower())

    def _source(self, node: Node) -> tuple[str, ...]:
        """For choices that are in a file: its name, and the columns of names and labels."""
        itemset, given = node.get("itemset", ""), node.get("parameters", {})
        appearance, inline = node.get("control", {}).get("appearance", ""), self._choices(node)
        if "search(" in appearance:
            if not (found := _SEARCH.search(appearance)) or len(inline) != 1:
                raise MissingError(str(unknown(appearance)))
            label = next(iter(self._choice(inline[0]).label.values()))
            source = (found[1].removesuffix(".csv"), inline[0]["name"], label)
            if found[2]:
                node["choice_filter"] = f"{found[2]} = string({found[3]})"
        elif itemset.lower().endswith(".csv"):
            source = (itemset[:-4], given.get("value", "name"), given.get("label", "label"))
        elif inline:
            return ()
        else:
            raise MissingError(_("choices from “{name}” are not supported", name=itemset))
        self.shelf.spellings |= set(source)
        self.shelf.columns(source[0], source[1 : 2 if source[2] == "label" else 3])
        if not any(each.partition("::")[0] == source[2] for each in self.lists[source[0]][0]):
            note = _(
                "{name}: its list has no column “label”, so the names are shown. "
                "To show another column, put label=COLUMN under parameters.",
                name=node["name"],
            )
            self.shelf.attachments.notes.append(note)
        spaced = (row[source[1]] for row in self.lists[source[0]] if " " in row[source[1]])
        if node["type"] == "select all that apply" and (name := next(spaced, None)):
            raise MissingError(
                _("the name “{name}” has a space, so choose another column", name=name)
            )
        return source

    def _choices(self, node: Node) -> list[Node]:
        if node["type"] == "acknowledge":
            return [{"name": "OK", "label": "OK"}]
        return node.get("choices") or self.survey.get("choices", {}).get(node.get("itemset"), [])

    def questions(self, holder: Node, parent: str) -> Iterator[Question]:
        for node in holder.get("children", []):
            if node["name"] == "meta" and node.get("control", {}).get("bodyless"):
                nodes = [
                    n for n in node["children"] if n["name"] not in ("instanceID", "instanceName")
                ]
                yield from self.questions({"children": nodes}, parent)
            elif kind := self._kind(node):
                yield (question := self._question(node, kind, parent))
                yield from self.questions(node, question.name)
            elif node["type"] != "csv-external":
                cause = _("the type “{kind}” is not supported", kind=node["type"])
                self._leave(node["name"], self.causes.get(id(node), cause))

    def _question(self, node: Node, kind: str, parent: str) -> Question:
        bind, control, name = node.get("bind", {}), node.get("control", {}), node["name"]
        while name in self.used:  # Groups may each have a question of one name.
            name += "_"
        self.used.add(name)
        if node.get("media") or node.get("trigger"):
            self._leave(name, _("media in labels, and triggers, are not supported"))
        source = self.sources.get(id(node), ())
        choices = () if source else tuple(map(self._choice, self._choices(node)))
        columns = self.lists[source[0]][0] if source else {c for e in choices for c in e.columns}
        locked = self._rule(node, "read_only", bind.get("readonly"), "false()")
        default, computed_default = self._default(node, kind)
        question = Question(
            name=name,
            kind=kind,
            label=self._words(node.get("label")),
            hint=self._words(node.get("hint")),
            relevant=(self._rule(node, "relevant", bind.get("relevant"), "true()"),),
            required=self._rule(node, "required", bind.get("required"), "false()"),
            required_message=self._words(bind.get("jr:requiredMsg")),
            constraint=self._rule(node, "constraint", bind.get("constraint"), "true()"),
            constraint_message=self._words(bind.get("jr:constraintMsg")),
            calculation=""
            if node.get("trigger")
            else self._rule(node, "calculation", bind.get("calculate"), ""),
            default=default,
            read_only=locked == "true()",
            long="multiline" in control.get("appearance", ""),
            choices=choices,
            choice_filter=self._rule(
                node, "choice_filter", node.get("choice_filter"), "true()", columns
            ),
            parent=parent,
            tag=node["name"] if name != node["name"] else "",
            computed_default=computed_default,
            locked=locked,
            count=self._rule(node, "repeat_count", control.get("jr:count"), ""),
            together="field-list" in control.get("appearance", ""),
            steps=self._steps(node),
            source=source,
        )
        return with_choices(question, self.lists)

    def _default(self, node: Node, kind: str) -> tuple[str, str]:
        """As a plain value, or as a rule."""
        text = str(node.get("default", ""))
        if text and kind == "image":
            self._leave(node["name"], _("a default photo is not supported"))
            return "", ""
        is_sum = kind in ("integer", "decimal") and math.isnan(to_number(text))
        if is_sum or re.search(r"\$\{|^\.\./|(^|[\s(])[a-z][a-z0-9:-]*\(", text):
            return "", self._rule(node, "default", text, "")
        return text, ""

    def _steps(self, node: Node) -> tuple[float, ...]:
        if node["type"] != "range":
            return ()
        given = {"start": 1, "end": 10, "step": 1} | node.get("parameters", {})
        return tuple(float(given[part]) for part in ("start", "end", "step"))

    def _choice(self, row: Node) -> Choice:
        columns = {key: value for key, value in row.items() if isinstance(value, str)}
        return Choice(row["name"], self._words(row.get("label") or row["name"]), columns)

    def _words(self, text: Any) -> Words:
        if not isinstance(text, dict):
            return {"default": str(text)} if text else {}
        default = self.survey.get("default_language")
        return dict(sorted(text.items(), key=lambda pair: pair[0] != default))

    def _rule(
        self,
        node: Node,
        column: str,
        text: Any,
        otherwise: str,
        own_columns: Collection[str] | None = None,
    ) -> str:
        """A rule that cannot be followed is dropped, so its question is always asked."""
        text = str(text or "").strip()
        if not text:
            return otherwise
        if text.lower() in _YES + _NO:
            return "true()" if text.lower() in _YES else "false()"
        try:
            rules.check(text, self.known, self.shelf.columns, own_columns)
        except ListError:
            raise
        except InputError as error:
            self._leave(
                node["name"], _("its {column} is ignored: {cause}", column=column, cause=error)
            )
            return otherwise
        return text

    def _leave(self, name: str, why: str) -> None:
        self.left_out.append(f"{name}: {why}")
