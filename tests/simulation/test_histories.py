import pytest

from tests.simulation import faults, history, model, world

pytestmark = pytest.mark.slow
SEEDS = range(48)


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return world.make_start(tmp_path_factory.mktemp("histories") / "start")


@pytest.mark.parametrize("seed", [*SEEDS, 945])  # In 945, a photo goes bad before its record comes.
def test_no_history_loses_or_hides_a_photo(start, tmp_path, seed):
    assert len(history.run(start, tmp_path / "run", seed)) > history.STEPS


@pytest.mark.parametrize("fix", faults.FIXES)
def test_the_same_histories_notice_a_fix_that_is_taken_out(start, tmp_path, fix):
    def broken_by(seed):
        try:
            history.run(start, tmp_path / "run", seed)
        except model.Broken as error:
            return error.rule

    with faults.without(fix):
        assert faults.FIXES[fix][2] in map(broken_by, SEEDS)
