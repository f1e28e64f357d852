"""What docs/architecture.md says of the tree, where import-linter cannot see it."""

import ast
import re
from collections import Counter

from fieldcam.survey.storage.folder import data_folder
from tests.support import ROOT

PACKAGE, TEMPLATES = ROOT / "fieldcam", ROOT / "templates"
# GeoPackage and MBTiles are SQLite files too, but they are not the survey's.
WITH_SQL = ("survey/", "geo/point_files.py", "geo/mbtiles.py")
SQL = re.compile(r"\b(SELECT .*FROM|INSERT .*INTO|UPDATE .*SET|DELETE FROM|PRAGMA)\b", re.S)
QUERIES = re.compile(
    r"survey\.(db|rows|row|value|stream)\b|\b(path_of|queue_where)\(|transaction\(\) as |sqlite"
)


def touches_the_store(source):
    texts = (n.value for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Constant))
    return bool(QUERIES.search(source)) or any(SQL.search(str(text)) for text in texts)


def test_only_survey_touches_the_database_and_the_photo_store():
    found = [
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if touches_the_store(path.read_text("utf-8"))
    ]
    assert "survey/visits/listing.py" in found
    assert [name for name in found if not name.startswith(WITH_SQL)] == []


def test_a_folder_can_be_read_at_a_glance():
    files = [*PACKAGE.rglob("*.py"), *TEMPLATES.rglob("*.html")]
    sizes = Counter(path.parent for path in files if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > 25} == {}


def test_every_template_is_used_and_every_named_one_exists():
    sources = [*(PACKAGE / "web").rglob("*.py"), *TEMPLATES.rglob("*.html")]
    text = "".join(path.read_text("utf-8") for path in sources)
    named = set(re.findall(r'"([\w/]+\.html)"', text))
    named |= {f"lab/studies/{page}.html" for page in ("design", "accuracy", "tables")}
    assert named == {path.relative_to(TEMPLATES).as_posix() for path in TEMPLATES.rglob("*.html")}


def test_every_link_names_a_view(app):
    """A name that starts with a dot is in the blueprint that draws the page."""
    for path in [*(PACKAGE / "web").rglob("*.py"), *TEMPLATES.rglob("*.html")]:
        for name in re.findall(
            r"""\b(?:url_for|see|done)\(['"]([\w.]+)""", path.read_text("utf-8")
        ):
            homes = _blueprints_of(path) if name.startswith(".") else [""]
            assert all(home + name in app.view_functions for home in homes), (path, name)


def _blueprints_of(path):
    if path.suffix == ".py":
        return [path.stem]
    name = f'"{path.relative_to(TEMPLATES).as_posix()}"'
    users = [*(PACKAGE / "web").rglob("*.py"), *TEMPLATES.rglob("*.html")]
    return [h for user in users if name in user.read_text("utf-8") for h in _blueprints_of(user)]


def test_a_checkout_keeps_its_survey_in_instance(monkeypatch):
    monkeypatch.delenv("FIELDCAM_DATA")
    assert data_folder() == ROOT / "instance"
