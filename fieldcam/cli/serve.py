"""`fieldcam serve`."""

import logging
from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.survey import demo, tablets
from fieldcam.survey.folder import data_folder
from fieldcam.survey.jobs import Workers


@click.command("serve")
@click.option("--demo", "as_demo", is_flag=True, help="Serve a separate, synthetic survey.")
@click.option("--lan", is_flag=True, help="Open the app to paired tablets on the local network.")
@click.option("--host", help="The address to listen on. Default: loopback, or all with --lan.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)
@click.option("--allow-host", multiple=True, metavar="NAME", help="Another name of this machine.")
@click.option("--pair-all", is_flag=True, help="Make this machine pair too, as behind a proxy.")
@common.jobs_option
@common.data_option
def command(
    as_demo: bool,
    lan: bool,
    host: str | None,
    port: int,
    allow_host: tuple[str, ...],
    pair_all: bool,
    jobs: int | None,
    data: Path | None,
) -> None:
    """Run the field app."""
    import segno

    from fieldcam.web import network, server
    from fieldcam.web.app import create_app

    logging.basicConfig(format="%(asctime)s %(message)s")
    host = host or ("0.0.0.0" if lan else "127.0.0.1")
    folder = data_folder(data) / "demo" if as_demo else data
    with common.opened(folder, writing=True) as survey:
        if as_demo:
            common.warn("This is the demo survey. Its photos are synthetic.")
            demo.fill(survey)
        config = {"SURVEY": survey, "HOST": host, "HOST_NAMES": allow_host, "PAIR_ALL": pair_all}
        with server.listening(create_app(config), host, port) as running, Workers(survey, jobs):
            port = running.bind_addr[1]
            here = "127.0.0.1" if host in network.EVERYWHERE else host
            click.echo(f"fieldcam is at {network.url(here, port)}")
            if lan or pair_all or not network.is_loopback(host):
                code = tablets.pairing_code(survey)
                urls = [network.url(address, port) for address in network.reachable_at(host)]
                if urls:
                    click.echo(f"On a tablet, scan this, or open {' or '.join(urls)}")
                    segno.make(f"{urls[0]}pair?code={code}").terminal(compact=True)
                else:
                    click.echo("This machine has no network address yet. Start its Wi-Fi.")
                click.echo(f"Pairing code: {code}")
            click.echo("Press Ctrl+C to stop.")
            server.run(running)
