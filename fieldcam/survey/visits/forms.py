"""The survey's own forms, and their versions."""

from dataclasses import replace

from fieldcam.protocol.forms.definition import Form, form_from_json
from fieldcam.survey.storage import changes, settings
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey

_MOST_LOADED = 32
_loaded: dict[str, Form] = {}
"""An id is a hash of the definition, which can be megabytes long."""


def add_form(survey: Survey, form: Form, per_station: bool | None = None) -> Form:
    """Ask a form on every visit. Visits begun on an earlier version of it keep that one.

    Unless told otherwise, it is asked at each station if the version in use is.
    """
    if per_station is None:
        per_station = (in_use(survey, form.key) or form).per_station
    form = replace(form, per_station=per_station)
    form_id = changes.digest(definition := form.to_json())
    with editing(survey) as edit:
        edit.create("forms", form_id, {"key": form.key, "definition": definition})
        settings.write(survey, f"form {form.key}", form_id)
    return form


def retire_form(survey: Survey, key: str) -> None:
    """Stop asking a form. Its answers stay."""
    if key in active_forms(survey):
        settings.write(survey, f"form {key}", None)


def active_forms(survey: Survey) -> dict[str, str]:
    """Form ids by key."""
    rows = survey.rows(
        "SELECT key, forms.id FROM settings JOIN forms ON value = '\"' || forms.id || '\"'"
        " WHERE settings.id GLOB 'form *' ORDER BY key"
    )
    return {row["key"]: row["id"] for row in rows}


def in_use(survey: Survey, key: str) -> Form | None:
    form_id = active_forms(survey).get(key)
    return load_form(survey, form_id) if form_id else None


def load_form(survey: Survey, form_id: str) -> Form:
    is_here = survey.value("SELECT 1 FROM forms WHERE id = ?", form_id)
    if not is_here or not (form := _loaded.get(form_id)):
        form = form_from_json(survey.get("forms", form_id)["definition"])
        if len(_loaded) >= _MOST_LOADED:
            _loaded.clear()
        _loaded[form_id] = form
    return form


def every_form(survey: Survey) -> list[Form]:
    """Each version of each form, retired ones too, by key and then by age."""
    rows = survey.rows("SELECT id FROM forms ORDER BY key, rowid")
    return [load_form(survey, row["id"]) for row in rows]


def forms_of(survey: Survey, visit_id: str) -> dict[str, Form]:
    """By id: the versions that a visit has begun, and those in use of the other forms."""
    sql = "SELECT DISTINCT form_id FROM answers WHERE visit_id = ? ORDER BY form_id"
    found = {
        row["form_id"]: load_form(survey, row["form_id"]) for row in survey.rows(sql, visit_id)
    }
    begun = {form.key for form in found.values()}
    for key, form_id in active_forms(survey).items():
        if key not in begun and load_form(survey, form_id).asks_anything:
            found[form_id] = load_form(survey, form_id)
    return dict(sorted(found.items(), key=lambda pair: pair[1].key))
