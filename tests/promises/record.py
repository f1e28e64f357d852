"""Record what a release promises: python -m tests.promises.record COMMIT [--data-only]."""

import io
import json
import lzma
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from tests.promises import fieldwork, interface
from tests.promises.program import RELEASED, Program
from tests.support import ROOT

_KEPT = ("survey", "stick", "backup", "schemas", "left.json")
_LEFT_OUT = re.compile(r"survey/(previews|composites|analyses/.*\.(jpg|png|tif)$)")


def record(commit, data_only):
    with tempfile.TemporaryDirectory() as scratch:

        def fresh():
            return Path(tempfile.mkdtemp(dir=scratch))

        source = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=source, cwd=(code := fresh()), check=True)
        fieldwork.season(Program(code), folder := fresh())
        (folder / "schemas").mkdir()
        for path in code.glob("fieldcam/**/schema_*.sql"):
            shutil.copy(path, folder / "schemas")
        _pack(folder, RELEASED / f"{commit}.tar.xz")
        if not data_only:
            parts = interface.declared(Program(code), fresh())
            del parts["quoted"]
            for name in interface.PRINTED:
                parts[name] = interface.printed(Program(code), fresh(), name)
            _write(parts, RELEASED / f"{commit}.json")


def _pack(folder, path):
    """Without caches, an analysis's large pictures, or anything that names this machine."""

    def anonymous(member):
        if _LEFT_OUT.match(member.name):
            return None
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    assert not (folder / "survey/survey.db-wal").exists(), "the survey was left open"
    for findings in folder.glob("survey/analyses/*/findings.json"):
        findings.write_bytes(findings.read_bytes().replace(bytes(folder) + b"/", b""))
    with closing(sqlite3.connect(folder / "survey/survey.db", isolation_level=None)) as db:
        db.execute("PRAGMA secure_delete = ON")
        for names in ((str(folder), "/recorded"), (json.dumps(socket.gethostname()), '"laptop"')):
            db.execute(
                "UPDATE local SET key = replace(key, ?, ?), value = replace(value, ?, ?)", names * 2
            )
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name in _KEPT:
            archive.add(folder / name, name, filter=anonymous)
    assert bytes(folder) not in packed.getvalue(), "the recording names this machine's folder"
    path.write_bytes(lzma.compress(packed.getvalue()))


def _write(parts, path):
    """JSON with a line for each subject."""
    blocks = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(
            f"  {json.dumps(subject)}: {json.dumps(sorted(set(facts)), ensure_ascii=False)}"
            for subject, facts in sorted(subjects.items())
        )
        + "\n}"
        for part, subjects in parts.items()
    ]
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", "utf-8")


if __name__ == "__main__":
    record(sys.argv[1], "--data-only" in sys.argv)
