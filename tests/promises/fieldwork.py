"""A short synthetic season that leaves a survey, a stick, a backup and a tablet's queue."""

import io
import json
import re
import secrets
from datetime import datetime, timedelta

import cv2
from playwright.sync_api import expect, sync_playwright
from werkzeug.datastructures import FileStorage

from tests.browser.driving import FLAGS, as_file, find_chromium, press, shoot
from tests.cloud import surfaces
from tests.series.scenes import scene
from tests.support import RAW, SLOTS, Tablet, encode, planned_cover, small_scene, wait_for, xlsform

JSON = "application/json"
SQUARE = json.dumps([[[0, 0], [0.4, 0], [0.4, 0.5], [0, 0.5]]])
PLAN = "code,region,land use,lat,lon\n007,Río Alto,BQ,19.4,-99.1\nB,{region},TA,19.5,-99\n"


def tiny_photo(index, seed=0):
    rgb = small_scene(SLOTS[index].view, planned_cover(index), seed + index).rgb
    taken = datetime(2025, 3, 1, 9) + timedelta(minutes=index)
    small = cv2.resize(rgb, (96, 64), interpolation=cv2.INTER_AREA)
    return encode(small, taken=taken, quality=70, optimize=True)


def _file(data, name="photo.jpg"):
    return FileStorage(io.BytesIO(data), name)


def season(program, folder):
    """Leaves `survey`, `stick` and `backup` in the folder, and `left.json`.

    That holds the exports, a tablet's queue and cookies, the pairing code, and some words that
    pages showed.
    """
    survey, lab, stick = (folder / name for name in ("survey", "lab", "stick"))
    (folder / "form.xlsx").write_bytes(xlsform())
    (folder / "card").mkdir()
    (folder / "card/IMG_0003.CR2").write_bytes(RAW)
    for index in range(42):
        (folder / f"card/IMG_{index:04}.JPG").write_bytes(tiny_photo(index))

    def plan(data, region):
        (folder / "plan.csv").write_text(PLAN.format(region=region), "utf-8")
        program.text("plots", "import", folder / "plan.csv", "--data", data)

    def sync(*machines):
        for data in machines:
            program.text("sync", stick, "--data", data, *["--lab"] * (data == lab))

    plan(lab, "Valley")
    program.text("form", "import", folder / "form.xlsx", "--data", lab)
    sync(lab, survey)
    program.text("import", folder / "card", "--plot", "007", "--data", survey)
    plan(lab, "Upper valley")
    plan(survey, "Lower valley")  # A conflict, which is left open.
    with program.server(survey) as server:
        tablet, shown = Tablet(server.url), {}

        def post(path, **fields):
            status, answer = tablet.post(path, JSON, token=secrets.token_hex(8), **fields)
            assert status in (200, 201), (path, answer)

        def measured():
            rows = program.table(survey, "photos")
            return all(row["status"] != "waiting" for row in rows) and rows

        first = measured()
        _mend(post, [row["shot_id"] for row in first])
        visit = _revisit(tablet, post, program.table(survey, "plots")[0]["plot_id"])
        post(f"/visits/{tablet.new_visit('Gone')}/details/notes", value="A wrong code")
        post(f"/plots/{program.table(survey, 'plots')[-1]['plot_id']}/deleted", deleted="1")
        base = add_camera(tablet)
        post(f"{base}/regions", name="West", outlines=SQUARE)
        wait_for(lambda: "West" in tablet.get(f"{base}/season.csv")[1])
        shown[_finished(tablet, f"{base}/cover", soil="0", vegetation="0.5")] = ["Tower"]
        later = _cluster_and_audit(tablet, post, folder)
        shown["/settings"] = _settings(post)
        wait_for(measured)
    with program.server(survey, "--pair-all") as server:
        code = program.json("devices", "--data", survey)["code"]
        queue, cookies = _queue(server.url, code, visit, later)
    shown |= {"/devices": ["Tablet 1"], "/review": ["Upper valley", "Lower valley"]}
    with program.server(lab) as server:
        link = program.json("devices", "--invite", "Crew", "--url", server.url, "--data", lab)
        program.text("sync", link["link"], "--data", survey)
        shown["/sync"] = [server.url]
    sync(survey, lab, survey)
    with program.server(survey) as server:
        for page, words in shown.items():
            text = Tablet(server.url).get(page)[1]
            assert all(each in text for each in words), f"the release does not show {words}"
    program.text("backup", folder / "backup", "--data", survey)
    tables = ("plots", "visits", "photos", *["quadrats"] * bool(later))
    figures = {name: program.table(survey, name) for name in tables}
    left = {"figures": figures, "queue": queue, "cookies": cookies, "code": code, "shown": shown}
    (folder / "left.json").write_text(json.dumps(left), "utf-8")


def _settings(post):
    lens = {"sensor_width_mm": "23.6", "sensor_height_mm": "15.7", "shortest_mm": "16"}
    post("/settings/protocol", longest_mm="85", layout="SLAT", stations="", **lens)
    post("/settings/land-uses", land_uses="BQ = Oakwood\nTA = Maize")
    post("/settings/methods", nadir="exgr", zenith="otsu", extinction_k="0.65")
    return ["23.6", "Oakwood", "0.65"]


def _finished(tablet, path, **fields):
    """Runs an analysis, and gives its page."""
    tablet.post(path, **fields)
    page = tablet.landed
    wait_for(lambda: tablet.get(f"{page}/all.zip")[0] == 200, 200)
    return page


def _mend(post, shots):
    taps = [[x / 10, y / 10, x < 5] for x in range(1, 10, 2) for y in (2, 5, 8)]
    post(f"/shots/{shots[0]}/mend", threshold="90")
    post(f"/shots/{shots[1]}/mend", outlines=SQUARE)
    post(f"/shots/{shots[2]}/mend", method="lab")
    post(f"/shots/{shots[4]}/mend", taps=json.dumps(taps))
    post(f"/shots/{shots[5]}/keep")


def _revisit(tablet, post, plot):
    tablet.post(f"/plots/{plot}/visits", today="2026-03-01")
    visit = tablet.landed.split("/")[2]
    base = f"/visits/{visit}"
    for name, value in {"crew": "Norte", "slope": "30%", "crown_height": "9,5"}.items():
        post(f"{base}/details/{name}", value=value)
    post(f"{base}/position/tablet", fixes="[[19.40001, -99.10002, 4]]")
    for index, seed in ((0, 100), (0, 200), (1, 100), (2, 100)):  # The second is a retake.
        post(f"{base}/photos", slot=SLOTS[index].key, photo=_file(tiny_photo(index, seed)))
    post(f"{base}/skip", slot=SLOTS[3].key, reason="Not safe")
    form = re.search(rf"{base}/forms/\w+", tablet.get(base)[1])[0]
    for name, value in {"burnt": "yes", "depth": "12,5", "signs": "ash soot"}.items():
        post(f"{form}/{name}", value=value)
    post(f"{form}/scar", photo=_file(tiny_photo(0, 300)))
    return visit


def add_camera(tablet):
    """Gives the page of a fixed camera with two days."""
    tablet.post("/cameras", name="Tower", timezone="UTC-6")
    base = tablet.landed
    for day in (1, 2):
        frame = encode(scene(day)[:96, :128], quality=60)
        tablet.post(f"{base}/frames", photo=_file(frame, f"tower_2025_06_0{day}_120000.jpg"))
    tablet.post(f"{base}/update")
    wait_for(lambda: tablet.get(f"{base}/season.csv")[0] == 200)
    return base


def _cluster_and_audit(tablet, post, folder):
    """Gives the cluster's visit. Format 1 has neither."""
    if tablet.get("/audits")[0] == 404:
        return None
    tablet.post("/plots/new", code="3D", cluster="1")
    visit = tablet.landed.split("/")[2]
    post(f"/visits/{visit}/cluster/photos", stage="nadir", photo=_file(tiny_photo(0, 400)))
    for question, value in {"NW.vascular": "90", "NW.rock": "10", "target.side_m": "0,5"}.items():
        post(f"/visits/{visit}/cluster/notes/{question}", value=value)
    cloud = surfaces.surface("flat", side=0.9, density=3000).save(folder / "cloud.ply").read_bytes()
    run = _finished(tablet, f"/visits/{visit}/cluster/cloud", cloud=_file(cloud, "cloud.ply"))
    wait_for(lambda: tablet.post(f"{run}/delete", JSON)[0] == 200)  # Its result stays.
    page = tablet.post("/audits", view="nadir", photos="2", points="2")[1]
    audit = tablet.landed
    while point := re.search(r"/audits/\w+/points/\w+", page):
        page = tablet.post(point[0], label="vegetation")[1]
    run = _finished(tablet, f"{audit}/report")
    wait_for(lambda: tablet.post(f"{run}/delete", JSON)[0] == 200)
    if "own_classes" in tablet.get("/audits")[1]:  # From format 5.
        classes = {"own_classes": "on", "vegetation": "Moss", "other": "Rock\nLitter"}
        page = tablet.post("/audits", view="nadir", photos="1", points="2", **classes)[1]
        post(re.search(r"/audits/\w+/points/\w+", page)[0], **{"class": "Moss"})
    return visit


def _queue(url, code, visit, cluster):
    """A paired browser's IndexedDB and cookies, after some work out of range."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        context = browser.new_context()
        (pairing := context.new_page()).goto(f"{url}/pair?code={code}")
        press(pairing, "Pair")
        pairing.wait_for_url(f"{url}/")
        pairing.close()
        paths = [f"{visit}/capture", f"{visit}/details", f"{visit}/details"]
        pages = []
        for path in paths + [f"{cluster}/capture"] * bool(cluster):
            pages.append(context.new_page())
            pages[-1].goto(f"{url}/visits/{path}", wait_until="networkidle")
        guide, details, form, *of_cluster = pages
        press(form, "Fire")
        form.wait_for_load_state("networkidle")
        context.set_offline(True)
        shoot(guide, SLOTS[4], tiny_photo(4, 100))
        guide.get_by_label("Crown height").fill("12")
        guide.keyboard.press("Enter")
        guide.get_by_text(re.compile("Skip( this photo|…)")).click()
        press(guide, "Camera failed")
        details.get_by_label("Notes", exact=True).fill("Out of range")
        form.locator("[data-question=count] input").fill("7")
        for page in of_cluster:
            page.locator("#step-low [multiple]").set_input_files(as_file(tiny_photo(0, 500)))
        expect(guide.locator("#outbox")).to_have_attribute("data-count", str(len(pages) + 2))
        state = context.storage_state(indexed_db=True)
        browser.close()
    lasting = [cookie | {"expires": -1} for cookie in state["cookies"] if cookie["expires"] > 0]
    return state["origins"][0]["indexedDB"], lasting
