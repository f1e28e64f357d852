"""From the last byte of an upload until its overlay has been fetched, in decodes of that photo."""

import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

import cv2
from common import ROOT, machine, tiled_card

sys.path.insert(0, str(ROOT))
from tests.support import SLOTS, Server, Tablet


def main() -> None:
    ratios, seconds = {"nadir": [], "zenith": []}, {"nadir": [], "zenith": []}
    with tempfile.TemporaryDirectory() as folder:
        paths = tiled_card(Path(folder, "card"))
        with Server(Path(folder, "survey")) as server:
            tablet = Tablet(server.url)
            visit = tablet.new_visit("B")
            for slot, path in zip(SLOTS, paths, strict=True):
                start = time.perf_counter()
                cv2.imread(str(path))
                decode, data = time.perf_counter() - start, path.read_bytes()
                # Sending over loopback is counted too, so the figure errs on the slow side.
                start = time.perf_counter()
                shot = tablet.upload(visit, slot, data)[1]["shot"]
                pattern = r'class="overlay" src="([^"]+)"'
                while not (overlay := re.search(pattern, tablet.get(f"/shots/{shot}")[1])):
                    time.sleep(0.03)
                assert tablet.get(overlay[1])[0] == 200
                seconds[slot.view].append(time.perf_counter() - start)
                ratios[slot.view].append(seconds[slot.view][-1] / decode)
    print(machine())
    for view, values in ratios.items():
        middle, took = statistics.median(values), statistics.median(seconds[view])
        print(f"{view}: {took:.2f} s, {middle:.1f} decodes (largest {max(values):.1f}; target 5)")


if __name__ == "__main__":
    main()
