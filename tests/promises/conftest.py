import json
import tarfile
from types import SimpleNamespace

import pytest

from tests.browser.conftest import chromium, new_page  # noqa: F401
from tests.promises.program import RELEASED


@pytest.fixture(params=sorted(RELEASED.glob("*.tar.xz")), ids=lambda path: path.name[:7])
def stored(request, tmp_path):
    """What one release left behind after `fieldwork.season`."""
    folder = tmp_path / "released"
    with tarfile.open(request.param) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return SimpleNamespace(
        **{name: folder / name for name in ("survey", "stick", "backup", "schemas")},
        **json.loads((folder / "left.json").read_bytes()),
    )
