"""A short synthetic season that leaves a survey, a stick, a backup and a tablet's queue."""

import io
import json
import re
import signal
from datetime import datetime, timedelta

import cv2
from playwright.sync_api import expect, sync_playwright
from werkzeug.datastructures import FileStorage

from tests.browser.driving import FLAGS, as_file, find_chromium, press, shoot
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
    """Leaves `survey`, `stick`, `backup`, `figures.json` and `queue.json` in the folder."""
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
        tablet = Tablet(server.url)

        def post(path, **fields):
            status, answer = tablet.post(path, JSON, **fields)
            assert status in (200, 201), (path, answer)

        def measured():
            rows = program.table(survey, "photos")
            return all(row["status"] != "waiting" for row in rows) and rows

        first = measured()
        _mend(post, [row["shot_id"] for row in first])
        visit = _revisit(tablet, post, program.table(survey, "plots")[0]["plot_id"])
        post(f"/visits/{tablet.new_visit('Gone')}/details/notes", value="A wrong code")
        post(f"/plots/{program.table(survey, 'plots')[-1]['plot_id']}/deleted", deleted="1")
        _camera(tablet, post)
        later = _cluster_and_audit(tablet, post)
        wait_for(measured)
        queue = _queue(server.url, visit, later)
        server.kill(signal.SIGTERM)
    sync(survey, lab, survey)
    program.text("backup", folder / "backup", "--data", survey)
    tables = ("plots", "visits", "photos", *["quadrats"] * bool(later))
    figures = {name: program.table(survey, name) for name in tables}
    (folder / "figures.json").write_text(json.dumps(figures), "utf-8")
    (folder / "queue.json").write_text(json.dumps(queue), "utf-8")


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


def _camera(tablet, post):
    tablet.post("/cameras", name="Tower", timezone="UTC-6")
    base = tablet.landed
    for day in (1, 2):
        frame = encode(scene(day)[:96, :128], quality=60)
        post(f"{base}/frames", photo=_file(frame, f"tower_2025_06_0{day}_120000.jpg"))
    post(f"{base}/update")
    wait_for(lambda: tablet.get(f"{base}/season.csv")[0] == 200)
    post(f"{base}/regions", name="West", outlines=SQUARE)
    wait_for(lambda: "West" in tablet.get(f"{base}/season.csv")[1])


def _cluster_and_audit(tablet, post):
    """Gives the cluster's visit. Format 1 has neither."""
    if tablet.get("/audits")[0] == 404:
        return None
    tablet.post("/plots/new", code="3D", cluster="1")
    visit = tablet.landed.split("/")[2]
    post(f"/visits/{visit}/cluster/photos", stage="nadir", photo=_file(tiny_photo(0, 400)))
    for question, value in {"NW.vascular": "90", "NW.rock": "10", "target.side_m": "0,5"}.items():
        post(f"/visits/{visit}/cluster/notes/{question}", value=value)
    page = tablet.post("/audits", view="nadir", photos="2", points="2")[1]
    while point := re.search(r"/audits/\w+/points/\w+", page):
        page = tablet.post(point[0], label="vegetation")[1]
    return visit


def _queue(url, visit, cluster):
    """What the browser holds after some work out of range, by page."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        context = browser.new_context()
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
        press(guide, "Set")
        guide.get_by_text("Skip this photo").click()
        press(guide, "Camera failed")
        details.get_by_label("Notes", exact=True).fill("Out of range")
        form.locator("[data-question=count] input").fill("7")
        for page in of_cluster:
            page.locator("#step-low [multiple]").set_input_files(as_file(tiny_photo(0, 500)))
        expect(guide.locator("#outbox")).to_have_attribute("data-count", str(len(pages) + 2))
        (stored,) = context.storage_state(indexed_db=True)["origins"]
        browser.close()
    return stored["indexedDB"]
