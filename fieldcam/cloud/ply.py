"""PLY files, binary or text. The usual Python reader is GPL, and the format is small."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud.las import CHUNK, OWNER, json_object
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.translation import _
from fieldcam.version import __version__

_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "float": "f4", "double": "f8",
}  # fmt: skip
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_LONGEST_HEADER = 200_000


class PlyFile:
    def __init__(self, path: Path) -> None:
        self.path, self.about = path, dict[str, Any]()
        with path.open("rb") as file:
            head = file.read(_LONGEST_HEADER)
        try:
            end = head.index(b"end_header")
            self.start = head.index(b"\n", end) + 1
            self._parse(head[:end].decode("utf-8-sig", "replace").splitlines())
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(_("Its PLY header cannot be read. Export it again.")) from error

    def _parse(self, lines: list[str]) -> None:
        elements: list[tuple[str, int, list[list[str]]]] = []
        for word, *rest in filter(None, (line.split() for line in lines)):
            if word == "format":
                self.order = _ORDERS[rest[0]]
            elif word == "element":
                elements.append((rest[0].lower(), int(rest[1]), []))
            elif word == "property":
                elements[-1][2].append(rest)
            elif word == "comment" and rest[:1] == [OWNER]:
                self.about = json_object(" ".join(rest[1:]))
        self.rows_before = 0
        for name, count, properties in elements:
            layout = np.dtype(
                [
                    (key.lower(), self.order + np.dtype(_TYPES.get(kind, kind)).str[1:])
                    for kind, key in properties
                ]
            )
            if name == "vertex" and count >= 0:
                self.count, self.layout = count, layout
                return
            self.rows_before += count
            self.start += count * layout.itemsize * bool(self.order)
        raise LookupError("vertex")

    def chunks(self) -> Iterator[np.ndarray]:
        """Vertices as records."""
        found: np.ndarray
        with self.path.open("rb") as file:
            file.seek(self.start)
            lines = islice(filter(bytes.strip, file), self.rows_before, None)
            for done in range(0, self.count, CHUNK):
                wanted = min(CHUNK, self.count - done)
                try:
                    if self.order:
                        found = np.frombuffer(file.read(wanted * self.layout.itemsize), self.layout)
                    else:  # Text keeps every digit, whatever type it claims.
                        text = [line.replace(b",", b".") for line in islice(lines, wanted)]
                        exact = [(name, "f8") for name in self.layout.names or ()]
                        found = np.loadtxt(text, exact, ndmin=1) if text else np.zeros(0)
                except ValueError:
                    found = np.zeros(0)
                if len(found) < wanted:
                    raise InputError(_("It is cut short or damaged. Export it again."))
                yield found


def read_mesh(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles of a binary file, as the mesher writes it."""
    mesh = PlyFile(path)
    if not mesh.count:
        return np.zeros((0, 3)), np.zeros((0, 3), int)
    vertices = np.concatenate(list(mesh.chunks()))
    with path.open("rb") as file:
        counter = "<i4" if b"list int" in file.read(mesh.start) else "u1"
        file.seek(mesh.start + vertices.nbytes)
        faces = np.fromfile(file, [("count", counter), ("corners", "<i4", 3)])
    return np.column_stack([vertices[axis] for axis in "xyz"]).astype(float), faces["corners"]


def write_ply(
    path: Path,
    vertices: Mapping[str, np.ndarray],
    about: Mapping[str, Any] | None = None,
    triangles: np.ndarray | None = None,
    per_triangle: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Each property is written in its array's type."""
    names = {np.dtype(code): name for name, code in _TYPES.items()}
    lines = ["ply", "format binary_little_endian 1.0"]
    if about is not None:
        lines.append(f"comment {OWNER} {json.dumps({**about, 'fieldcam': __version__})}")
    lines.append(f"element vertex {len(vertices['x'])}")
    lines += [f"property {names[values.dtype]} {name}" for name, values in vertices.items()]
    blocks = [list(vertices.values())]
    if triangles is not None:
        more = per_triangle or {}
        lines += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
        lines += [f"property {names[values.dtype]} {name}" for name, values in more.items()]
        blocks.append([np.full(len(triangles), 3, "u1"), *triangles.astype("i4").T, *more.values()])
    with whole_file(path, durable=about is not None) as file:
        file.write("\n".join([*lines, "end_header", ""]).encode())
        for columns in blocks:
            for start in range(0, len(columns[0]), CHUNK):
                file.write(np.rec.fromarrays([c[start : start + CHUNK] for c in columns]).tobytes())


def properties(
    xyz: np.ndarray, rgb: np.ndarray | None = None, normals: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    found = dict(zip("xyz", xyz.T, strict=True))
    if normals is not None:
        found |= dict(zip(("nx", "ny", "nz"), normals.astype("f4").T, strict=True))
    if rgb is not None:
        found |= dict(zip(("red", "green", "blue"), np.round(rgb).astype("u1").T, strict=True))
    return found
