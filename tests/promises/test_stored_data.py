"""The second promise: what a release stored opens whole, with the same figures."""

import base64
import hashlib
import json
from datetime import date

import pytest
from playwright.sync_api import expect

import fieldcam
from fieldcam import Survey
from fieldcam.web.app import create_app
from tests.promises.program import format_of, query, rows_of
from tests.support import ROOT, SLOTS, Server, make_card

SCHEMAS = ROOT / "fieldcam/survey/storage"
# Format 1 had Student's interval, which held the truth too seldom. An upgrade corrects it.
CORRECTED_SINCE = {1: ("_low", "_high")}
DERIVED = ("visit_figures", "plot_index")
COLUMNS = """SELECT tables.name, group_concat('"' || columns.name || '"')
FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns
WHERE tables.type = 'table' GROUP BY 1"""


def contents(folder):
    """The change log, which holds every record, and each original's hash."""
    files = (folder / "originals").glob("*/*")
    log = set(query(folder, "SELECT id, table_name, record_id, field, value FROM changes"))
    return log | {hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def table(survey, name):
    fieldcam.export(survey, path := survey.folder.with_name("table.geojson"), name)
    return rows_of(path)


def _nearly(value):
    return pytest.approx(value, abs=1e-12) if isinstance(value, float) else value


@pytest.fixture
def assert_whole(stored):
    before = contents(stored.survey)
    passed_over = ("fieldcam_version", *CORRECTED_SINCE.get(format_of(stored.survey), ()))

    def check(survey):
        assert fieldcam.check(survey).problems == []
        assert before <= contents(survey.folder)
        for name, released in stored.figures.items():
            columns = [column for column in released[0] if not column.endswith(passed_over)]
            for old, new in zip(released, table(survey, name), strict=True):
                wanted = {column: _nearly(old[column]) for column in columns}
                assert {column: new[column] for column in columns} == wanted

    return check


def test_a_survey_opens_with_every_row(stored, assert_whole):
    queries = {
        name: f"SELECT {columns} FROM {name}"
        for name, columns in query(stored.survey, COLUMNS)
        if name not in DERIVED
    }
    before = {name: set(query(stored.survey, sql)) for name, sql in queries.items()}
    with Survey(stored.survey) as survey:
        assert_whole(survey)
    lost = {name: before[name] - set(query(stored.survey, sql)) for name, sql in queries.items()}
    assert {name: rows for name, rows in lost.items() if rows} == {}


def test_its_settings_keys_and_analyses_still_hold(stored, run):
    assert run("devices", "--data", stored.survey, "--json").json["code"] == stored.code
    with Survey(stored.survey) as survey:
        client = create_app({"SURVEY": survey}).test_client()
        for page, words in stored.shown.items():
            text = client.get(page).text
            assert [each for each in words if each not in text] == [], page


def test_a_stick_is_taken_by_a_new_lab(stored, assert_whole, survey):
    report = fieldcam.sync(survey, stored.stick, as_lab=True)
    assert (report.problems, report.conflicts) == ([], 1)
    assert_whole(survey)


def test_a_backup_is_restored(stored, assert_whole, survey):
    assert fieldcam.restore(survey, stored.backup).problems == []
    assert_whole(survey)


def test_its_pages_show_and_its_overlays_are_drawn_again(stored):
    with Survey(stored.survey) as survey:
        client, pages = create_app({"SURVEY": survey}).test_client(), ["/", "/review", "/cover"]
        for sql, paths in {
            "SELECT id FROM plots": ["/plots/{}"],
            "SELECT id FROM visits": [f"/visits/{{}}{end}" for end in ("", "/capture", "/history")],
            "SELECT id FROM shots": ["/shots/{}"],
            "SELECT id FROM results": ["/pictures/large/{}.jpg"],
            "SELECT id FROM cameras": ["/cameras/{}", "/cameras/{}/regions"],
        }.items():
            ids = query(stored.survey, sql)
            assert ids, sql
            pages += [path.format(id) for (id,) in ids for path in paths]
        for audit in survey.rows("SELECT id FROM audits"):
            ends = ("", "/cover", "/survey.csv", "/points.csv")
            pages += [f"/audits/{audit['id']}{end}" for end in ends]
        assert [page for page in pages if client.get(page).status_code != 200] == []


def test_work_goes_on_and_reaches_the_lab_by_the_old_stick(stored, survey, tmp_path):
    card = make_card(tmp_path / "card", lambda _i, slot: f"L4-5-{slot.view}.jpg", count=2)
    with Survey(stored.survey) as crew:
        assert fieldcam.import_card(crew, card, "007", day=date(2026, 3, 1)).added == 2
        assert fieldcam.sync(crew, stored.stick).photos_sent == 2
        fieldcam.sync(survey, stored.stick, as_lab=True)
        assert table(survey, "photos") == table(crew, "photos")
    added = table(survey, "photos")[len(stored.figures["photos"]) :]
    assert [row["method"] for row in added] == ["exgr", "otsu"]  # As the old survey had chosen.


def test_a_released_schema_is_never_edited(stored):
    released = list(stored.schemas.iterdir())
    assert len(released) == format_of(stored.survey)
    for path in released:
        today = (SCHEMAS / path.name).read_text("utf-8")
        assert today == path.read_text("utf-8"), f"{path.name} has landed. Add the next schema."


def test_a_paired_tablets_queue_is_delivered(stored, new_page):
    with Server(stored.survey, "--pair-all") as server:
        origin = {"origin": server.url, "localStorage": [], "indexedDB": stored.queue}
        page = new_page(storage_state={"cookies": stored.cookies, "origins": [origin]})
        page.goto(server.url)
        expect(page.locator("#outbox")).to_have_attribute("data-count", "0")
    with Survey(stored.survey) as survey:
        delivered = table(survey, "photos")[len(stored.figures["photos"]) :]
        assert len(delivered) == 2, "the queue's photo and skip did not both arrive"
        photo, skip = delivered
        revisit = next(row for row in table(survey, "visits") if row["date"] == "2026-03-01")
    (kept,) = stored.survey.glob(f"originals/*/{photo['sha256']}.jpg")
    assert base64.b64encode(kept.read_bytes()).decode() in json.dumps(stored.queue)
    assert (photo["station"], photo["view"]) == SLOTS[4]
    assert (skip["skip_reason"], revisit["notes"]) == ("Camera failed", "Out of range")
    crowns = query(stored.survey, "SELECT crown_height_m FROM visits WHERE date = '2026-03-01'")
    assert (revisit["fire.count"], crowns) == (7, [(12,)])
    if "quadrats" in stored.figures:
        assert query(stored.survey, "SELECT count(*) FROM cluster_photos") == [(2,)]
