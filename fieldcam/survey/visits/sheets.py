"""A form as it stands on one visit, or at one of its stations."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import cached_property, lru_cache

from fieldcam.errors import NotFoundError
from fieldcam.protocol.forms.definition import RECORDED, Form
from fieldcam.protocol.forms.filling import Filling, Given, key_of
from fieldcam.protocol.forms.standings import Standing, assess
from fieldcam.survey.storage.changes import digest, mark
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits.forms import forms_of, load_form
from fieldcam.translation import _

REMOVED, KEPT = "removed", "kept"
_OF_A_SHEET = "visit_id = ? AND form_id = ? AND station IS ?"


@dataclass(frozen=True)
class Sheet:
    survey: Survey
    visit_id: str
    form_id: str
    station: str = ""

    @property
    def form(self) -> Form:
        return load_form(self.survey, self.form_id)

    @cached_property
    def records(self) -> dict[str, Row]:
        """By `key_of`, in the order that they were made in, which is the same on every device."""
        rows = self.survey.rows(
            f"SELECT * FROM answers WHERE {_OF_A_SHEET}"
            " ORDER BY (SELECT min(step) FROM changes WHERE record_id = answers.id), id",
            *self._place,
        )
        return {key_of(row["repeat_row"] or "", row["question"]): row for row in rows}

    @property
    def is_begun(self) -> bool:
        return bool(self.records)

    @cached_property
    def typed(self) -> dict[str, str]:
        asked = {q.name for q in self.form.questions if q.has_value}
        return {
            key: row["typed"] or ""
            for key, row in self.records.items()
            if row["question"] in asked and row["value"] is not None
        }

    def typed_in(self, repeat: str, row: str) -> dict[str, str]:
        """What one row holds, in its own repeats too."""
        return self._by_row.get(key_of(row, repeat), {})

    @cached_property
    def _by_row(self) -> dict[str, dict[str, str]]:
        found: dict[str, dict[str, str]] = {}
        for key, text in self.typed.items():
            record = self.records[key]
            for row, repeat in rows_round(self.form, record["question"], record["repeat_row"]):
                found.setdefault(key_of(row, repeat), {}).update({key: text} if text else {})
        return found

    @cached_property
    def removals(self) -> dict[str, bool]:
        """For each row that someone removed, whether that stands. It hides only what was seen."""
        return {
            key: key not in self.disputed
            and marks(self._by_row.get(key, {})) <= set((row["typed"] or "").split())
            for key, row in self.row_records.items()
            if row["value"] == REMOVED or key in self.disputed
        }

    def removed(self, repeat: Standing) -> dict[str, int]:
        """The rows that are out of a repeat, each with its place among all its rows."""
        if not any(self.removals.values()):
            return {}
        present = {row.row for row in repeat.rows}
        own = [
            r["repeat_row"] for r in self.row_records.values() if _repeat_key(r) == repeat.spot.key
        ]
        return {row: at for at, row in enumerate(own) if row not in present}

    @cached_property
    def disputed(self) -> set[str]:
        """The keys of answers that two people gave differently, until someone chooses."""
        sql = "SELECT record_id FROM disputes WHERE table_name = 'answers'"
        ids = {row["record_id"] for row in self.survey.rows(sql)}
        return {key for key, row in self.records.items() if row["id"] in ids}

    @cached_property
    def standings(self) -> dict[str, Standing]:
        return assess(Filling(self.form, self.given))

    @property
    def problems(self) -> list[str]:
        """Answers that are missing, wrong or in dispute, and rows that came back unasked."""
        return [where for _row, where in self.problems_by_row()]

    def problems_by_row(self) -> Iterator[tuple[tuple[str, str], str]]:
        """Each with its row and the repeat that the row is of, which are "" outside any."""
        for standing in self.standings.values():
            spot = standing.spot
            if standing.is_problem or (standing.relevant and spot.key in self.disputed):
                yield (spot.row, self.form.repeat_of(spot.question.name)), standing.where
            for row in standing.rows:
                if standing.relevant and row.key in self.removals and not self.removals[row.key]:
                    yield (row.row, spot.question.name), f"{standing.where}[{row.position}]"

    def where(self, record: Row) -> str:
        """Names an answer or a row for people, as L1-3 · trees[2].dbh."""
        key = key_of(record["repeat_row"] or "", record["question"])
        name = self._names.get(key) or record["question"] or self.form.title
        return " · ".join(filter(None, [self.station, name]))

    def beside(self, record: Row) -> list[str]:
        """The first other answers of an answer's row, by which a person knows the row."""
        row, name = record["repeat_row"], record["question"]
        repeat = name if key_of(row, name) in self.row_records else self.form.repeat_of(name)
        found = []
        for q in self.form.level(repeat) if row else ():
            value = self.given.answers.get(key_of(row, q.name))
            if value and q.answerable and q.kind != "image" and q.name != name:
                labels = [text for c in q.by_name.get(value, []) for text in c.label.values()]
                found.append((labels[0] if labels else f"{q.name} {value}")[:40])
        return found[:3]

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {key: standing.where for key, standing in self.standings.items()}
        for standing in self.standings.values():
            names |= {row.key: f"{standing.where}[{row.position}]" for row in standing.rows}
        return names

    @cached_property
    def given(self) -> Given:
        day = self.survey.get("visits", self.visit_id)["date"]
        answers = {
            key: row["initial"] if row["value"] is None else row["value"]
            for key, row in self.records.items()
            if row["value"] is not None or row["initial"] is not None
        }
        rows: dict[str, list[str]] = {}
        for key, row in self.row_records.items():
            if not self.removals.get(key):
                rows.setdefault(_repeat_key(row), []).append(row["repeat_row"].split(".")[-1])
        now, recorded = self._recorded()
        kinds = {q.name: q.kind for q in self.form.questions if q.kind in RECORDED}
        answers |= {name: recorded.get(kind, "") for name, kind in kinds.items() if kind != "today"}
        answers |= {name: day for name, kind in kinds.items() if kind == "today"}
        seed = digest(self.visit_id, self.form.key, self.station)
        return Given(answers, rows, date.fromisoformat(day), now, seed)

    def _recorded(self) -> tuple[datetime, dict[str, str]]:
        """`now()` is the time of the last answer, so that a later export gives the same."""
        if not self.records:
            return self.survey.clock.local_now(), {}
        first, last = (
            self.survey.rows(
                "SELECT author, device, made_at FROM answers CROSS JOIN changes"
                f" ON record_id = answers.id WHERE {_OF_A_SHEET}"
                f" ORDER BY step {order}, device LIMIT 1",
                *self._place,
            )[0]
            for order in ("ASC", "DESC")
        )
        offsets = [row["utc_offset_s"] for row in self.records.values()]
        offset = next((each for each in reversed(offsets) if each is not None), 0)
        now = datetime.fromisoformat(last["made_at"]).astimezone(
            timezone(timedelta(seconds=offset))
        )
        by = {"username": first["author"], "deviceid": first["device"]}
        return now, {"start": first["made_at"], "end": last["made_at"], **by}

    @cached_property
    def row_records(self) -> dict[str, Row]:
        repeats = {q.name for q in self.form.questions if q.kind == "repeat"}
        return {key: row for key, row in self.records.items() if row["question"] in repeats}

    @property
    def _place(self) -> tuple[str, str, str | None]:
        return self.visit_id, self.form_id, self.station or None


def marks(typed: dict[str, str]) -> set[str]:
    """Short hashes of some answers, by which a removal says what it saw."""
    return {digest(key, text.split())[:10] for key, text in typed.items()}


def rows_round(form: Form, name: str, row: str | None) -> list[tuple[str, str]]:
    """Each row that a question is in, with its repeat, the outermost first."""
    ids = (row or "").split(".")
    return [(".".join(ids[:n]), repeat) for n, repeat in enumerate(form.repeats[name], 1)]


def sheet(survey: Survey, visit_id: str, form_id: str, station: str = "") -> Sheet:
    for each in of_form(survey, visit_id, form_id):
        if each.station == station:
            return each
    raise NotFoundError(_("That record is not in this survey. Start from the plot list."))


def of_form(survey: Survey, visit_id: str, form_id: str) -> list[Sheet]:
    """One, or one for each station in walking order."""
    stations = [""]
    if load_form(survey, form_id).per_station:
        stations = list(dict.fromkeys(slot.station for slot in load_visit(survey, visit_id).slots))
    visit_id = survey.get("visits", visit_id)["id"]
    return [Sheet(survey, visit_id, form_id, station) for station in stations]


def of_visit(survey: Survey, visit_id: str) -> list[Sheet]:
    return [each for id in forms_of(survey, visit_id) for each in of_form(survey, visit_id, id)]


def unremoved_rows(survey: Survey) -> Iterator[Row]:
    """The rows that still count because their remover had not seen all that is in them."""
    inside = (
        f"SELECT * FROM answers WHERE {_OF_A_SHEET} AND value IS NOT NULL AND typed != ''"
        " AND instr(repeat_row || '.', ? || '.') = 1 AND id != ?"
    )
    removed = (
        "SELECT answers.* FROM answers JOIN visits ON visits.id = visit_id"
        " JOIN plots ON plots.id = plot_id"
        " WHERE value = ? AND repeat_row IS NOT NULL AND NOT (visits.deleted OR plots.deleted)"
    )
    for row in survey.rows(removed, REMOVED):
        place, key = (row["visit_id"], row["form_id"]), key_of(row["repeat_row"], row["question"])
        # Most removals saw everything, which shows without reading their whole form.
        held = survey.rows(inside, *place, row["station"], row["repeat_row"], row["id"])
        typed = {key_of(each["repeat_row"], each["question"]): each["typed"] for each in held}
        if not marks(typed) <= set((row["typed"] or "").split()):
            own = Sheet(survey, *place, row["station"] or "")
            if own.removals.get(key) is False and key not in own.disputed:
                yield row


def unanswered(survey: Survey, visit_id: str) -> list[tuple[str, Form, int]]:
    """Each form that has problems, with its id and their number. A skipped station has none."""
    return _unanswered(survey, visit_id, mark(survey))


@lru_cache(maxsize=8)
def _unanswered(survey: Survey, visit_id: str, _as_of: int) -> list[tuple[str, Form, int]]:
    """Pages ask every second, and a list can have hundreds of rows."""
    found = []
    for form_id, form in forms_of(survey, visit_id).items():
        passed = skipped_stations(survey, visit_id) if form.per_station else ()
        asked = (
            s for s in of_form(survey, visit_id, form_id) if s.station not in passed or s.records
        )
        if count := sum(len(each.problems) for each in asked):
            found.append((form_id, form, count))
    return found


def skipped_stations(survey: Survey, visit_id: str) -> set[str]:
    state = load_visit(survey, visit_id)
    skipped = set(state.having("skipped"))
    return {s.station for s in skipped} - {s.station for s in state.slots if s not in skipped}


def _repeat_key(record: Row) -> str:
    return key_of(record["repeat_row"].rpartition(".")[0], record["question"])
