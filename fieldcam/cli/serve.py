"""`fieldcam serve`."""

import logging
import signal
import subprocess
import threading
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.cli.tuning import settle
from fieldcam.devices.timer import Chore, Timer
from fieldcam.errors import FieldcamError
from fieldcam.geo.mbtiles import Tiles
from fieldcam.survey import demo, tablets
from fieldcam.survey.intake import Intake, timed_camera
from fieldcam.survey.measuring.jobs import Workers
from fieldcam.survey.replication import custody
from fieldcam.survey.replication.verifying import Rounds
from fieldcam.survey.storage.folder import data_folder
from fieldcam.survey.storage.survey import Survey


@click.command("serve")
@click.option("--demo", "as_demo", is_flag=True, help="Serve a separate, synthetic survey.")
@click.option("--lan", is_flag=True, help="Open the app to paired tablets on the local network.")
@click.option("--https", is_flag=True, help="Serve HTTPS too, on the same port.")
@click.option("--host", help="The address to listen on. Default: loopback, or all with --lan.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)
@click.option("--allow-host", multiple=True, metavar="NAME", help="Another name of this machine.")
@click.option("--pair-all", is_flag=True, help="Make this machine pair too, as behind a proxy.")
@click.option("--no-camera", is_flag=True, help="Leave USB cameras alone.")
@click.option("--watch", type=click.Path(path_type=Path), help="Take new photos from this folder.")
@click.option(
    "--gps", metavar="WHERE", help="gpsd://HOST, tcp://HOST:PORT or a serial PORT[@BAUD]."
)
@click.option("--allow-shutdown", is_flag=True, help="Let the Status page switch this machine off.")
@click.option("--mbtiles", type=click.Path(path_type=Path), help="A background for the map.")
@common.jobs_option
@common.data_option
def command(
    as_demo: bool,
    lan: bool,
    host: str | None,
    port: int,
    allow_host: tuple[str, ...],
    pair_all: bool,
    allow_shutdown: bool,
    mbtiles: Path | None,
    jobs: int | None,
    data: Path | None,
    **plugged_in: Any,
) -> None:
    """Run the field app."""
    from fieldcam.web.app import create_app
    from fieldcam.web.server import addresses, listener

    logging.basicConfig(format="%(asctime)s %(message)s")
    host = host or ("0.0.0.0" if lan else "127.0.0.1")
    switch_off = threading.Event()
    with ExitStack() as stack:
        folder = data_folder(data) / "demo" if as_demo else data
        survey = stack.enter_context(common.opened(folder, writing=True))
        if as_demo:
            common.warn("This is the demo survey. Its photos are synthetic.")
            demo.fill(survey)
        kit = _equipment(survey, (host, *allow_host), **plugged_in)
        if allow_shutdown:
            kit.shut_down = partial(_stop, switch_off)
        config = {"HOST": host, "HOST_NAMES": allow_host, "PAIR_ALL": pair_all}
        app = create_app(
            config | {"SURVEY": survey, "EQUIPMENT": kit, "TILES": mbtiles and Tiles(mbtiles)}
        )
        context_for = kit.authority and kit.authority.context_for
        running = stack.enter_context(listener.listening(app, host, port, context_for))
        timer = kit.tether and Timer(partial(timed_camera, survey), kit.tether.shoot)
        verifier = Chore(Rounds(survey, partial(custody.is_lab, survey)).step)
        workers = (Workers(survey, jobs), verifier, kit.tether, timer, kit.watched, kit.receiver)
        for worker in filter(None, workers):
            stack.enter_context(worker)
        pairing = lan or pair_all or not addresses.is_loopback(host)
        _announce(survey, host, running.bind_addr[1], pairing, bool(kit.authority))
        settle()
        listener.run(running)
    if switch_off.is_set():  # Only now that the database is closed.
        try:
            subprocess.run(["systemctl", "poweroff"], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise FieldcamError(f"The machine would not switch off: {error}") from error


def _stop(switch_off: threading.Event) -> None:
    switch_off.set()
    signal.raise_signal(signal.SIGTERM)


def _equipment(
    survey: Survey,
    names: tuple[str, ...],
    https: bool,
    no_camera: bool,
    watch: Path | None,
    gps: str | None,
) -> Any:
    from fieldcam.devices import camera
    from fieldcam.devices.gps import Receiver
    from fieldcam.devices.watch import WatchedFolder
    from fieldcam.web.server.equipment import Equipment

    kit = Equipment(Intake(survey), receiver=Receiver(gps) if gps else None)
    if watch:
        if survey.folder.is_relative_to(watch.resolve()) or watch.resolve().is_relative_to(
            survey.folder
        ):
            raise click.UsageError("The watched folder and the survey's folder must be apart.")
        kit.watched = WatchedFolder(watch, kit.intake.receive)
    elif not no_camera and camera.is_installed():  # A vendor's program needs the camera itself.
        kit.tether = camera.Tether(kit.intake.receive)
    if https:
        from fieldcam.web.server.tls import Authority

        kit.authority = Authority(survey, names)
    return kit


def _announce(survey: Survey, host: str, port: int, pairing: bool, https: bool) -> None:
    import segno

    from fieldcam.web.server import addresses

    here = "127.0.0.1" if host in addresses.EVERYWHERE else host
    click.echo(f"fieldcam is at {addresses.url(here, port, https)}")
    if https:
        click.echo(f"To trust its certificate, open {addresses.url(here, port)}trust")
    if pairing:
        code = tablets.pairing_code(survey)
        urls = [addresses.url(address, port) for address in addresses.reachable_at(host)]
        if urls:
            click.echo(f"On a tablet, scan this, or open {' or '.join(urls)}")
            segno.make(addresses.pairing_url(urls[0], code, https)).terminal(compact=True)
        else:
            click.echo("This machine has no network address yet. Start its Wi-Fi.")
        click.echo(f"Pairing code: {code}")
        click.echo(f"Crew code, to collect and mend only: {tablets.crew_code(survey)}")
    click.echo("Press Ctrl+C to stop.")
