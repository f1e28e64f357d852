import time

import pytest

from fieldcam.survey import tablets
from fieldcam.web.app import create_app
from fieldcam.web.server import addresses
from fieldcam.web.server.access import OPEN_TO_ALL, Attempts
from tests.support import Server, routes


def test_an_unpaired_device_sees_and_changes_nothing(app, remote, survey, visit):
    stranger, before = remote(), survey.rows("SELECT * FROM changes")
    token = stranger.csrf()
    for endpoint, method, path in routes(app, visit):
        if endpoint not in OPEN_TO_ALL:
            response = stranger.open(path, method=method, headers={"X-CSRFToken": token})
            assert response.status_code == 403, path
            assert ">P1<" not in response.text
            assert tablets.pairing_code(survey) not in response.text
    assert survey.rows("SELECT * FROM changes") == before


def test_every_form_needs_its_token(app, client, visit):
    client.get("/")
    for _endpoint, method, path in routes(app, visit):
        if method == "POST" and not path.startswith("/api/"):
            response = client.post(path, data={"csrf_token": "x"})
            assert (response.status_code, "out of date" in response.text) == (400, True), path


def test_pairing_and_revoking(client, remote, survey, run):
    tablet, code = remote(), tablets.pairing_code(survey)
    assert (
        tablet.submit("/pair", code=code.lower().replace("-", " "), name="North").status_code == 303
    )
    tablet.submit("/plots/new", code="A")
    assert survey.value("SELECT author FROM changes") == "North"
    (device,) = run("devices", "--json").json["devices"]
    client.submit(f"/devices/{tablets.paired(survey)[0]['id']}/revoke")
    assert (device["name"], tablet.get("/").status_code) == ("North", 403)
    assert tablet.submit("/pair", code=code).status_code == 403


def test_guessing_is_limited(remote, survey):
    guesser = remote()
    statuses = [guesser.submit("/pair", code="AAAA-AAAA").status_code for _ in range(6)]
    assert statuses == [403] * 5 + [429]
    assert guesser.submit("/pair", code=tablets.pairing_code(survey)).status_code == 429
    assert remote("192.0.2.8").submit("/pair", code=tablets.pairing_code(survey)).status_code == 303


def test_the_limit_covers_all_addresses_and_wears_off():
    now = [0]
    attempts = Attempts(lambda: now[0])
    assert sum(attempts.allow(str(number)) for number in range(99)) == Attempts.FROM_ALL
    now[0] = Attempts.WINDOW_S + 1
    assert attempts.allow("1")


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:8000", 200), ("[::1]:8000", 200), ("192.0.2.1", 200), ("evil.example", 400),
     ("localhost.evil.example", 400), ("192.0.2.99:8000", 400), ("0.0.0.0", 400)],
)  # fmt: skip
def test_host_headers(client, monkeypatch, host, status):
    monkeypatch.setattr(addresses, "own_addresses", lambda: ["192.0.2.1"])
    assert client.get("/", headers={"Host": host}).status_code == status


def test_a_relayed_request_is_not_local(client, remote):
    assert client.get("/", headers={"X-Forwarded-For": "192.0.2.7"}).status_code == 403
    assert remote().get("/", headers={"X-Forwarded-For": "127.0.0.1"}).status_code == 403


def test_each_survey_has_its_own_lasting_key(app, survey, tmp_path):
    assert create_app({"SURVEY": survey}).secret_key == app.secret_key
    assert create_app({"DATA": tmp_path / "other"}).secret_key != app.secret_key
    assert (survey.folder / "secret.key").stat().st_mode & 0o077 == 0


def test_open_pages_survive_a_clock_that_jumps_back(client, monkeypatch):
    token = client.csrf()
    monkeypatch.setattr(time, "time", lambda: 1_600_000_000)
    assert client.post("/plots/new", data={"csrf_token": token, "code": "A"}).status_code == 303


def test_lan_prints_the_address_and_a_qr_code(survey):
    with Server(survey.folder, "--lan") as server:
        assert server.url in server.printed
        assert tablets.pairing_code(survey) in server.printed
        assert server.printed.count("█") > 100
