"""Running pycolmap, in a process of its own: beside Pillow, it can abort the program."""

import json
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fieldcam.errors import FieldcamError
from fieldcam.extras import missing
from fieldcam.translation import _


def require() -> None:
    if not find_spec("pycolmap"):
        raise missing("pycolmap")


def run(
    task: str, folder: Path, report: Callable[[str], None] | None = None, **settings: Any
) -> None:
    """A function of `colmap_worker`, which works in `folder` and prints its progress."""
    require()
    (folder / "task.json").write_text(json.dumps(settings), "utf-8")
    command = [sys.executable, "-P", str(Path(__file__).with_name("colmap_worker.py")), task]
    with (
        (folder / "log.txt").open("wb") as log,
        subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
        ) as worker,
    ):
        try:
            for line in worker.stdout or ():
                if report and line.startswith(b"@"):
                    report(line[1:].decode().strip())
            worker.wait()
        finally:
            worker.kill()
    if worker.returncode:
        last = (folder / "log.txt").read_text("utf-8", "replace").strip().splitlines()[-1:]
        raise FieldcamError(
            _(
                "COLMAP stopped with status {status}, perhaps for lack of memory. {cause}",
                status=worker.returncode,
                cause="".join(last)[:200],
            )
        )
