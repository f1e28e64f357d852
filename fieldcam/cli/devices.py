"""`fieldcam devices`: pairing, for a server with no screen."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.survey import tablets
from fieldcam.survey.replication import custody


@click.command("devices")
@click.option("--revoke", metavar="ID", help="Shut out this device, and change the pairing code.")
@click.option("--invite", metavar="NAME", help="At the lab: make the link that lets a crew sync.")
@click.option("--url", help="With --invite: the lab's address, such as https://lab.local:8000.")
@common.data_option
@common.json_option
def command(
    revoke: str | None, invite: str | None, url: str | None, data: Path | None, as_json: bool
) -> None:
    """Show the pairing code and the paired devices."""
    if bool(invite) != bool(url):
        raise click.UsageError("--invite and --url go together.")
    link = None
    with common.opened(data, writing=bool(revoke or invite)) as survey:
        if invite and url:
            from fieldcam.web.server.tls import Authority

            custody.become_lab(survey)
            own_certificate = url.startswith("https") and (survey.folder / "authority.key").exists()
            link = tablets.crew_link(
                survey, invite, url, Authority(survey).fingerprint if own_certificate else None
            )
        if revoke:
            found = [row["id"] for row in tablets.paired(survey) if row["id"][:8] == revoke]
            if not found:
                raise InputError(f"No paired device has the id {revoke}. Run fieldcam devices.")
            tablets.revoke(survey, found[0])
        code = tablets.pairing_code(survey)
        devices = [
            {"id": row["id"][:8], "name": row["name"], "paired_at": row["paired_at"]}
            for row in tablets.paired(survey)
        ]
    if as_json:
        common.print_json({"code": code, "devices": devices, "link": link})
    else:
        click.echo(f"Pairing code: {code}")
        common.print_table(devices, ["id", "name", "paired_at"])
        if link:
            click.echo(f"On the crew's machine, run: fieldcam sync '{link}'")
