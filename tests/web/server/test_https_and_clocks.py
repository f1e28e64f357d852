"""HTTPS, stalled clients, clocks, repeated edits and switching off."""

import os
import socket
import ssl
import time
import urllib.request
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.x509.verification import PolicyBuilder, Store

from fieldcam.survey.visits import plots
from fieldcam.web.server import tls
from tests.support import SLOTS, Server, Tablet, photo


def trusting(survey):
    return ssl.create_default_context(cadata=tls.Authority(survey).der)


def leaf_of(context, name="localhost"):
    """The certificate that a server context shows, by a handshake in memory."""
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = [
        client.wrap_bio(down, up, server_hostname=name),
        context.wrap_bio(up, down, server_side=True),
    ]
    for end in ends * 3:
        try:
            end.do_handshake()
        except ssl.SSLWantReadError:
            continue
    return x509.load_der_x509_certificate(ends[0].getpeercert(True))


def verify(authority, leaf, address, when):
    policy = PolicyBuilder().store(Store([authority.certificate])).time(when)
    return policy.build_server_verifier(x509.IPAddress(tls.ipaddress.ip_address(address))).verify(
        leaf, []
    )


def test_one_port_speaks_both_and_stalled_clients_hold_up_nobody(survey, visit):
    with Server(survey.folder, "--https") as server, ExitStack() as stalled:
        for opening in [b"", b"\x16\x03", b"POST / HTTP/1.1\r\n"] * 20:
            stalled.enter_context(socket.create_connection(("127.0.0.1", server.port))).sendall(
                opening
            )
        for _ in range(3):  # Tablets that do not trust the certificate yet.
            with pytest.raises(OSError, match="CERTIFICATE_VERIFY_FAILED"):
                Tablet(server.url)
        secure = Tablet(
            server.url, urllib.request.HTTPSHandler(context=trusting(survey)), timeout=15
        )
        assert secure.upload(visit, SLOTS[0], photo())[0] == 201
        assert "This connection is secure" in secure.get("/status")[1]
        assert "Android" in Tablet(server.url.replace("https", "http"), timeout=15).get("/trust")[1]


def test_the_certificate_follows_the_address_and_suits_ios(survey):
    authority = tls.Authority(survey)
    for address in ("10.42.0.1", "192.168.4.1"):
        leaf = leaf_of(authority.context_for("client", address))
        assert verify(authority, leaf, address, survey.now())
    assert leaf.not_valid_after_utc - leaf.not_valid_before_utc <= timedelta(825)
    assert tls.Authority(survey).fingerprint == authority.fingerprint


def test_the_authority_cannot_vouch_for_a_public_address(survey, monkeypatch):
    authority = tls.Authority(survey)
    monkeypatch.setattr(tls, "LOCAL_NETWORKS", [tls.ipaddress.ip_network("0.0.0.0/0")])
    leaf = leaf_of(authority.context_for("client", "192.0.2.1"))
    with pytest.raises(x509.verification.VerificationError, match="constraint"):
        verify(authority, leaf, "192.0.2.1", survey.now())


def test_a_wrong_clock_is_survived(app, remote, survey):
    authority = app.config["EQUIPMENT"].authority = tls.Authority(survey)
    true_time = datetime.now(UTC) + timedelta(days=2000)
    remote("192.0.2.7").get(f"/trust/clock?time={true_time.timestamp()}")
    for client, when in (("192.0.2.7", true_time), ("another", datetime.now(UTC))):
        assert verify(
            authority, leaf_of(authority.context_for(client, "10.42.0.1")), "10.42.0.1", when
        )


def test_a_tablets_time_sets_dates_sun_and_log(client, survey):
    noon = datetime(2031, 3, 20, 18, 44, tzinfo=UTC).timestamp()
    answer = client.submit("/clock", time=noon, zone=-6 * 3600).json
    assert answer["server_behind_s"] == pytest.approx(noon - time.time(), abs=30)
    visit = plots.add_visit(survey, plots.add_plot(survey, "A", latitude="19.4", longitude="-99.1"))
    row = survey.get("visits", visit)
    assert (row["date"], row["clock_offset_s"]) == ("2031-03-20", answer["server_behind_s"])
    assert "(S), 71° high" in client.get(f"/visits/{visit}/capture").text
    assert survey.value("SELECT made_at FROM changes").startswith("2031-03-20")
    assert client.submit("/clock", time="nan").json["server_behind_s"] == answer["server_behind_s"]


def test_a_replayed_edit_does_not_undo_a_later_one(client, survey, visit):
    path = f"/visits/{visit}/details/crew"
    for value, token in (("North", "aa" * 8), ("South", "bb" * 8), ("North", "aa" * 8)):
        client.submit(path, value=value, token=token)
    assert survey.get("visits", visit)["crew"] == "South"


def test_a_measured_position_leaves_the_planned_one(client, survey):
    visit = plots.add_visit(survey, plots.add_plot(survey, "A", latitude="19.4", longitude="-99.1"))
    client.submit(
        f"/visits/{visit}/position/tablet", fixes="[[19.4002, -99.1, 4], [19.4002, -99.1, 6]]"
    )
    assert "22 m from the plot" in client.get(f"/visits/{visit}/details").text
    assert survey.value("SELECT latitude_deg FROM plots") == 19.4
    assert (
        client.submit(f"/visits/{visit}/position/tablet", fixes="[[NaN, 0, 1]]").status_code == 422
    )


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs a shell script")
def test_switching_off_closes_the_survey_first(tmp_path, client):
    assert client.submit("/shutdown").status_code == 404
    fake = tmp_path / "systemctl"
    fake.write_text(f'#!/bin/sh\necho "$1" {tmp_path}/other/survey.db* >{tmp_path}/called\n')
    fake.chmod(0o755)
    # PATH holds the stand-in alone, so the real systemctl cannot be reached.
    with Server(
        tmp_path / "other", "--allow-shutdown", env=os.environ | {"PATH": str(tmp_path)}
    ) as server:
        assert "Everything is saved" in Tablet(server.url).post("/shutdown")[1]
        assert server.process.wait(30) == 0
    assert (tmp_path / "called").read_text().split() == ["poweroff", f"{tmp_path}/other/survey.db"]
