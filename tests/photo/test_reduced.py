import random

import cv2
import numpy as np
import pytest
from PIL.ExifTags import Base

from fieldcam import PhotoError, measure, measure_photo, read_photo
from fieldcam.cover.scenes import scene
from fieldcam.photo.read import decode
from fieldcam.survey.measuring import previews
from fieldcam.survey.storage.state import load_shot
from fieldcam.survey.visits import shots
from tests.support import SLOTS, drain, encode, photo


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("pixels", "factor"), [(86_400, 1), (21_600, 2), (5_000, 4), (100, 8)])
def test_a_reduced_decode_is_the_whole_one_averaged(orientation, pixels, factor):
    data = photo(tags={Base.Orientation: orientation})
    whole, small = decode(data, "a"), decode(data, "a", pixels)
    assert small.shape == whole.shape == whole.rgb.shape[:2]
    mean = cv2.resize(whole.rgb, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    assert np.abs(small.rgb - mean.astype(int)).mean() < 1


@pytest.mark.parametrize("progressive", [False, True])
def test_damage_is_found_as_at_full_size(progressive):
    def refused(data, pixels):
        try:
            return not decode(bytes(data), "a", pixels)
        except PhotoError:
            return True

    rng, good, verdicts = random.Random(1), photo(progressive=progressive), []
    for _ in range(150):
        data, at = bytearray(good), rng.randrange(700, len(good) - 300)
        data[at : at + rng.choice([1, 200, len(good)])] = rng.choice([b"", rng.randbytes(50)])
        verdicts.append(refused(data, None))
        assert refused(data, 5_000) == refused(data, 100) == verdicts[-1]
    assert sum(verdicts) > 60


def test_a_large_photo_keeps_its_size_and_its_figure(survey, visit, tmp_path):
    rgb = cv2.resize(scene("nadir", 0.4).rgb, (3901, 2603))
    (path := tmp_path / "a.jpg").write_bytes(encode(rgb, tags={Base.Orientation: 6}))
    found = measure_photo(path, "nadir")
    assert found.mask.shape == (3901, 2603)
    assert found.cover == pytest.approx(measure(read_photo(path).rgb, "nadir").cover, abs=0.002)
    exact = measure(read_photo(path).rgb, "nadir", method="auto-1").cover
    assert measure_photo(path, "nadir", method="auto-1").cover == exact

    shot_id = shots.add_photo(survey, visit, SLOTS[0], path.read_bytes(), "a.jpg").shot_id
    drain(survey)
    shot = load_shot(survey, shot_id)[1]
    stored = survey.get("photos", shot.photo_id)
    assert (stored["width_px"], stored["height_px"], shot.cover) == (2603, 3901, found.cover)
    assert decode(previews.picture(survey, shot.result_id), "").rgb.shape[0] == 3901 // 4
