"""Pages with 7,540 finished plots stored, against the same pages with one, over HTTP on loopback.

The plots are synthetic records with no photo files: 42 shots and results each, and their log.
"""

import http.client
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from common import machine

from fieldcam import Survey
from fieldcam.protocol.land_uses import default_land_uses
from fieldcam.protocol.layout import cbsp
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.edit import Edit, editing
from fieldcam.survey.visits import plots

MANY, STARTS, ROUNDS = 7540, 11, 100
"""One start of a server can be several percent slower than the next, all through its life."""
_cookies: dict[int, str] = {}
"""By port. Without its session, each request would be a new tablet's first."""


def fill(folder: Path, count: int, days: Sequence[str] = ("2026-03-01",)) -> str:
    """Store plots with a finished visit on each day, and return the id of one visit."""
    rng, uses = random.Random(0), list(default_land_uses())
    with Survey(folder) as survey, editing(survey) as edit:
        survey.db.execute("PRAGMA cache_size = -1000000")
        for number in range(count):
            place = {
                "latitude": f"{19 + rng.random():.5f}",
                "longitude": f"{-99 - rng.random():.5f}",
            }
            place |= {"region": f"Region {number % 8}", "land_use": rng.choice(uses)}
            plot = plots.add_plot(survey, f"P{number}", **place)
            for day in days:
                visit = plots.add_visit(survey, plot, crew=f"Crew {number % 12}", date=day)
                _finish(edit, visit, rng)
    return visit


def _finish(edit: Edit, visit: str, rng: random.Random) -> None:
    for slot in cbsp().slots:
        key = digest(visit, slot)
        edit.create("photos", 2 * key, {"format": "jpeg", "size_bytes": 6_000_000})
        result = {"method": "synthetic", "method_version": 1, "parameters": "{}", "flags": "[]"}
        result |= {"photo_id": 2 * key, "view": slot.view, "cover": rng.random()}
        edit.create("results", key, result)
        shot = {"visit_id": visit, "state": "current", "photo_id": 2 * key, "result_id": key}
        edit.create("shots", key, shot | {"automatic_result_id": key} | slot._asdict())


@contextmanager
def serving(folder: Path) -> Iterator[http.client.HTTPConnection]:
    command = [sys.executable, "-m", "fieldcam", "serve", "--port", "0", "--data", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            port = int(server.stdout.readline().rsplit(b":", 1)[1].strip(b"/\r\n"))
            yield http.client.HTTPConnection("127.0.0.1", port)
        finally:
            server.terminate()


def fetch_ms(connection: http.client.HTTPConnection, path: str) -> float:
    start = time.perf_counter()
    connection.request("GET", path, headers={"Cookie": _cookies.get(connection.port, "")})
    response = connection.getresponse()
    response.read()
    assert response.status == 200, path
    _cookies.setdefault(connection.port, response.getheader("Set-Cookie", "").partition(";")[0])
    return 1000 * (time.perf_counter() - start)


def medians_ms(*sides: tuple[http.client.HTTPConnection, str], rounds: int = ROUNDS) -> list[float]:
    """The two servers take turns to go first."""
    times: list[list[float]] = [[], []]
    for number in range(rounds):
        for side in (number % 2, 1 - number % 2):
            times[side].append(fetch_ms(*sides[side]))
    return [statistics.median(each) for each in times]


def main() -> None:
    pages = {
        "capture page (target 1)": "/visits/{}/capture",
        "plot list (target 3)": "/",
        "plot list by code, last page": "/?sort=code&page=9999",
        "plot search": "/?q=region+0",
    }
    with tempfile.TemporaryDirectory() as folder:
        one, many = Path(folder, "one"), Path(folder, "many")
        visits = fill(one, 1), fill(many, MANY)
        size_mb = (many / "survey.db").stat().st_size / 1e6
        found: dict[str, list[list[float]]] = {name: [] for name in pages}
        for _ in range(STARTS):
            with serving(one) as small, serving(many) as large:
                for name, path in pages.items():
                    sides = (small, path.format(visits[0])), (large, path.format(visits[1]))
                    found[name].append(medians_ms(*sides))
    print(f"{machine()}; median of {STARTS} starts of {ROUNDS} requests; {size_mb:.0f} MB")
    print(f"{'':30}{'1 plot':>10}{f'{MANY} plots':>12}{'ratio':>8}  range")
    for name, starts in found.items():
        alone, among = map(statistics.median, zip(*starts, strict=True))
        ratios = sorted(large_ms / small_ms for small_ms, large_ms in starts)
        middle, spread = statistics.median(ratios), f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
        print(f"{name:30}{alone:7.1f} ms{among:9.1f} ms{middle:8.2f}  {spread}")


if __name__ == "__main__":
    main()
