"""What a program can rely on: what fieldcam declares, and what it prints on synthetic inputs."""

import csv
import hashlib
import io
import json
import sqlite3
import urllib.request
import zipfile
from contextlib import closing

import numpy as np
import openpyxl

from tests.cloud import flights, photos, surfaces
from tests.promises.fieldwork import add_camera
from tests.promises.program import format_of, query, rows_of
from tests.series import mountain
from tests.support import SLOTS, Tablet, encode, make_card, slot_photo, small_scene, xlsform

_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text"}
_KINDS |= {list: "a list", dict: "an object"}
_KEYED_BY_DATA = (".flagged", ".ways")


def keys(value, path=""):
    """Each place in a JSON document, and the kind of value there."""
    place = path or "."
    found = {place} if value is None else {place, f"{place} is {_KINDS[type(value)]}"}
    if isinstance(value, list):
        found.update(*(keys(each, f"{path}[]") for each in value))
    elif isinstance(value, dict) and not path.endswith(_KEYED_BY_DATA):
        found.update(*(keys(each, f"{path}.{key}") for key, each in value.items()))
    return found


def headings(text):
    return next(csv.reader(io.StringIO(text.removeprefix("\ufeff"))), [])


class Session:
    """Runs commands, and notes the keys that each prints and the tables that it writes."""

    def __init__(self, program, folder):
        self.program, self.folder, self.seen = program, folder, {}
        program.env["FIELDCAM_DATA"] = str(folder / "survey")

    def note(self, subject, facts):
        self.seen.setdefault(subject, set()).update(facts)

    def run(self, command, *arguments, status=0, out=None):
        flags = ("--out", self.folder / out) if out else ()
        printed = self.program.json(*command.split(), *arguments, *flags, status=status)
        self.note(f"fieldcam {command}", keys(printed))
        for path in (self.folder / out).glob("*") if out else ():
            columns = headings(path.read_text("utf-8")) if path.suffix == ".csv" else []
            self.note(f"fieldcam {command} --out {path.name}", columns)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def table(self, name, heading, rows):
        return self.write(name, "\n".join([heading, *(",".join(map(str, row)) for row in rows)]))


def _card(folder):
    return make_card(folder / "card", lambda _i, s: f"{s.station}-{s.view}.jpg", count=6)


def declared(program, folder):
    """The parts `commands`, `python`, `routes`, `fields` and `quoted`."""
    _card(folder)
    return program.script("declared.py", folder)


def survey(do):
    card = _card(do.folder)
    do.run("plots import", do.write("plan.csv", "code,latitude,longitude\nA,19.4,-99.1\n"))
    do.run("form import", do.write("form.xlsx", xlsform()))
    do.run("import", card, "--plot", "A")
    for view in ("nadir", "zenith"):
        do.run("cover", card / f"C-{view}.jpg", "--view", view)
        text = do.program.text("cover", card / f"C-{view}.jpg", "--view", view, "--csv")
        do.note(f"fieldcam cover --view {view} --csv", headings(text))
    for command in ("plots list", "process", "free", "check"):
        do.run(command)
    do.run("devices", "--invite", "Crew", "--url", "http://127.0.0.1:8000")
    for command in ("sync", "backup", "restore"):
        do.run(command, do.folder / "stick")
    do.note("a command that fails", keys(do.program.json("restore", card, status=1)))
    mask = encode(small_scene("nadir", 0.1, 0).mask.view(np.uint8) * 255, "PNG")
    masks = do.write("masks/C-nadir.png", mask).parent
    do.run("stats audit", "--masks", masks, "--view", "nadir", out="audit")
    _routes(do)


def exports(do):
    do.run("form import", do.write("form.xlsx", xlsform()))
    do.run("import", _card(do.folder), "--plot", "A")
    with do.program.server(do.folder / "survey") as server:
        Tablet(server.url).post("/plots/new", code="B", cluster="1")
        for table in ("plots", "visits", "photos", "quadrats", "dictionary"):
            for kind in ("csv", "xlsx", "geojson", "gpkg")[: 2 if table == "dictionary" else 4]:
                data = _fetch(f"{server.url}/export?table={table}&format={kind}")
                do.note(f"{table}.{kind}", _columns(do.write(f"{table}.{kind}", data)))
    for kind in ("csv", "zip"):
        do.run("export", do.folder / f"export.{kind}")
    with zipfile.ZipFile(do.folder / "export.zip") as archive:
        do.note("export.zip", archive.namelist())
    do.note("export.csv", _columns(do.folder / "export.csv"))
    for view in ("plot_cover", "visit_cover", "photo_cover"):
        do.note(view, [row[1] for row in query(do.folder / "survey", f"PRAGMA table_info({view})")])


def _columns(path):
    if path.suffix == ".csv":
        return headings(path.read_text("utf-8"))
    if path.suffix == ".xlsx":
        return next(openpyxl.load_workbook(path).worksheets[0].values)
    if path.suffix == ".geojson":
        return rows_of(path)[0]
    with closing(sqlite3.connect(path)) as db:
        return [row[1] for row in db.execute(f"PRAGMA table_info({path.stem})")]


def _fetch(url, body=None, headers=None, method=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(url, body, headers or {}, method=method)
    with opener.open(request, timeout=60) as response:
        return response.read()


def _routes(do):
    with do.program.server(do.folder / "survey") as server:
        tablet = Tablet(server.url)
        visit = tablet.new_visit("B")
        added = tablet.upload(visit, SLOTS[0], slot_photo(0, seed=50))[1]
        do.note("POST /visits/*/photos", keys(added))
        ids = {"/visits/*": f"/visits/{visit}", "/shots/*": f"/shots/{added['shot']}"}

        def filled(route):
            return next((route.replace(k, v) for k, v in ids.items() if k in route), route)

        for route in ("/map.json", "/token", "/visits/*/steps.json"):
            do.note(f"GET {route}", keys(json.loads(tablet.get(filled(route))[1])))
        for route, fields in {
            "/clock": {},
            "/visits/*/skip": {"slot": "C/zenith", "reason": "Not safe"},
            "/visits/*/details/crew": {"value": "North"},
            "/visits/*/jump": {"slot": "no such slot"},
            "/shots/*/mend/preview": {},
            "/shots/*/mend": {"threshold": "100"},
        }.items():
            answer = tablet.post(filled(route), "application/json", **fields)[1]
            do.note(f"POST {route}", keys(json.loads(answer)))
        season = tablet.get(f"{add_camera(tablet)}/season.csv")[1]
        do.note("GET /cameras/*/season.csv", headings(season))
        _sync_api(do, f"{server.url}/api/sync")


def _sync_api(do, url):
    headers = {"X-Fieldcam-Format": str(format_of(do.folder / "survey"))}

    def call(name, body):
        return json.loads(_fetch(f"{url}/{name}", json.dumps(body).encode(), headers))

    do.note("POST /api/sync/state", keys(state := call("state", {})))
    changes = call("fetch", {"want": state["landmarks"], "have": []})
    rest = call("fetch", {"want": state["landmarks"], "have": [changes[0][0]]})
    do.note("POST /api/sync/fetch", [*keys(changes), f"one had is {len(changes) - len(rest)} less"])
    do.note("POST /api/sync/store", keys(call("store", changes)))
    data = slot_photo(0, seed=60)
    path = f"{url}/photos/{(name := hashlib.sha256(data).hexdigest())}/jpeg"
    do.note("POST /api/sync/offer", [f"lacks from byte {call('offer', {name: 'jpeg'})[name]}"])
    answers = [
        _fetch(f"{path}?offset={at}&last={int(at > 0)}", piece, headers, "PUT").decode()
        for at, piece in ((0, data[:99]), (99, data[99:]))
    ]
    same = _fetch(f"{path}?offset=99", None, headers) == data[99:]
    do.note("/api/sync/photos/*/*", [*answers, f"comes back the same: {same}"])


def cameras(do):
    site = mountain.make_site(do.folder)
    frames, position = site / "frames", f"{mountain.EAST},{mountain.NORTH - 60},45"
    do.run("series composite", frames, out="composites")
    fitting = ("--gcps", site / "gcps.csv", "--position", position)
    do.run("monoplot fit", frames / "2025-07-01.png", *fitting, out="camera.json")
    mapping = ("--camera", site / "camera.json", "--dsm", site / "dsm.tif")
    do.run("series cover", site / "composites", *mapping, "--plots", site / "plots.csv", out="maps")


def statistics(do):
    random = np.random.default_rng(0)
    group, x, z = np.arange(48) % 6, *random.random((2, 48))
    y = 0.2 + 0.3 * x + 0.04 * group + random.normal(0, 0.02, 48)
    table = do.table("t.csv", "y,x,z,g", zip(y, x, z, group, strict=True))
    model = ("--response", "y", "--fixed", "x,z", "--groups", "g")
    do.run("stats mixed", table, *model, out="mixed")
    do.run("stats compare", table, "--reference", "x", "--other", "y", out="compare")
    pairs = do.table("pairs.csv", "reference,predicted", ["aa", "ab", "bb", "ba", "aa"])
    do.run("stats accuracy", pairs, out="accuracy")
    do.run("design compare", "--simulate", 20, out="design")


def clouds(do):
    marks = []
    for number, camera in enumerate(photos.cameras()):
        do.write(f"in/{number}.jpg", camera.jpeg())
        for name in ("NW", "NE", "SE", "SW"):
            place = (*photos.POINTS[name], photos.height(*photos.POINTS[name]))
            marks.append((f"{number}.jpg", name, *np.round([*camera.pixel(name), *place], 4)))
    table = do.table("marks.csv", "photo,point,u,v,x,y,z", marks)
    do.run("cloud build", do.folder / "in", "--marks", table, out="built.ply")
    cloud = surfaces.surface("tilted", side=1.5, density=6000).save(do.folder / "cloud.ply")
    do.run("cloud cover", cloud, "--latitude", 46, out="cover")


def lidar(do):
    town, (east, north, _up) = flights.town(120).save(do.folder / "town.las"), flights.ORIGIN
    do.run("lidar ground", town, out="ground.laz")
    do.run("lidar landcover", town, out="landcover.tif")
    do.run("stats grid", do.folder / "landcover.tif", "--spacing", 20, out="grid.csv")
    do.note("fieldcam stats grid --out", _columns(do.folder / "grid.csv"))
    known = [(east + x, north + y, 9, share) for x, y, share in flights.TARGETS]
    targets = do.table("targets.csv", "x,y,radius,reflectance", known)
    flight = flights.wetland_flight().save(do.folder / "flight.las")
    do.run("lidar wetland", flight, "--targets", targets, out="wetland")
    zones = [
        (east + flights.ZONE_M * (column + 0.5), north + flights.ZONE_M * (row + 0.5), 15, name)
        for (row, column), name in np.ndenumerate(flights.ZONES)
    ]
    truth = do.table("truth.csv", "x,y,radius,class", zones)
    do.run("lidar signatures", do.folder / "wetland", "--truth", truth, out="signatures")


DECLARED = ("commands", "python", "routes")
PRINTED = {each.__name__: each for each in (survey, exports, cameras, statistics, clouds, lidar)}


def printed(program, folder, part):
    PRINTED[part](session := Session(program, folder))
    return session.seen
