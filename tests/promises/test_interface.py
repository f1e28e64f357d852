"""The first promise: a program written against a release keeps working."""

import json

import pytest

from tests.promises import interface
from tests.promises.program import RELEASED, Program

RELEASES = {path.stem: json.loads(path.read_bytes()) for path in RELEASED.glob("*.json")}


def lost(released, today):
    gone = [subject for subject in released if subject not in today]
    return gone + [
        f"{subject}: {fact}"
        for subject, facts in released.items()
        for fact in facts
        if subject in today and fact not in today[subject]
    ]


def assert_kept(part, today):
    losses = {name: lost(parts[part], today) for name, parts in RELEASES.items() if part in parts}
    assert losses and not any(losses.values()), json.dumps(losses, indent=2)


@pytest.fixture(scope="module")
def declared(tmp_path_factory):
    return interface.declared(Program(), tmp_path_factory.mktemp("declared"))


@pytest.mark.parametrize("part", interface.DECLARED)
def test_what_was_declared_is_still_there(declared, part):
    assert_kept(part, declared[part])


def test_each_route_still_names_the_fields_that_it_read(declared):
    assert_kept("fields", declared["quoted"])


@pytest.mark.slow
@pytest.mark.parametrize("part", interface.PRINTED)
def test_what_was_printed_still_is(tmp_path, part):
    assert_kept(part, interface.printed(Program(), tmp_path, part))


@pytest.mark.parametrize("release", RELEASES)
def test_the_keys_of_every_released_command_are_guarded(release):
    parts = RELEASES[release]
    tried = {subject for part in interface.PRINTED for subject in parts.get(part, ())}
    printing = {name for name, facts in parts["commands"].items() if "--json is optional" in facts}
    assert printing and printing <= tried


def test_an_addition_is_no_loss_but_a_new_name_or_kind_is():
    released = {"list": interface.keys([{"code": "A", "cover": 0.5}])}
    assert lost(released, {"list": interface.keys([{"code": "B", "cover": 1, "new": 2}])}) == []
    renamed = lost(released, {"list": interface.keys([{"plot": "A", "cover": "50%"}])})
    assert set(renamed) == {"list: [].code", "list: [].code is text", "list: [].cover is a number"}
    assert lost(released, {}) == ["list"]
