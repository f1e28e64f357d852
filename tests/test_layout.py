"""What docs/architecture.md says of the tree, where import-linter cannot see it."""

import ast
import re
from collections import Counter

from fieldcam.survey.storage.folder import data_folder
from tests.support import ROOT

PACKAGE, TEMPLATES = ROOT / "fieldcam", ROOT / "templates"
# GeoPackage and MBTiles are SQLite files too, but they are not the survey's.
WITH_SQL = ("survey/", "geo/point_files.py", "geo/geopackage.py", "geo/mbtiles.py")
SQL = re.compile(
    r"\s*(select .* from \w+|insert .*into |update \w+ set |delete from |pragma )", re.I
)
PRIVATE = {"db", "path_of", "queue_where", "sqlite3", "sqlite_utils"}


def touches(source):
    """The lines that hold SQL, or that reach for a connection or into the photo store."""
    for node in ast.walk(ast.parse(source)):
        text = getattr(node, "value", None) if isinstance(node, ast.Constant) else None
        names = {getattr(node, part, None) for part in ("attr", "module", "name")}
        if names & PRIVATE or text == "originals" or SQL.match(" ".join(str(text).split())):
            yield node.lineno


def test_only_survey_touches_the_database_and_the_photo_store():
    found = [
        f"{path.relative_to(PACKAGE).as_posix()}:{line}"
        for path in PACKAGE.rglob("*.py")
        for line in touches(path.read_text("utf-8"))
    ]
    assert any(place.startswith("survey/visits/listing.py") for place in found)
    assert [place for place in found if not place.startswith(WITH_SQL)] == []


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
        return re.findall(r'Blueprint\(\s*"(\w+)"', path.read_text("utf-8"))
    name = f'"{path.relative_to(TEMPLATES).as_posix()}"'
    users = [*(PACKAGE / "web").rglob("*.py"), *TEMPLATES.rglob("*.html")]
    return [h for user in users if name in user.read_text("utf-8") for h in _blueprints_of(user)]


def test_a_checkout_keeps_its_survey_in_instance(monkeypatch):
    monkeypatch.delenv("FIELDCAM_DATA")
    assert data_folder() == ROOT / "instance"
