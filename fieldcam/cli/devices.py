"""`fieldcam devices`: pairing, for a server with no screen."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.survey import tablets


@click.command("devices")
@click.option("--revoke", metavar="ID", help="Shut out this device, and change the pairing code.")
@common.data_option
@common.json_option
def command(revoke: str | None, data: Path | None, as_json: bool) -> None:
    """Show the pairing code and the paired devices."""
    with common.opened(data, writing=bool(revoke)) as survey:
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
        common.print_json({"code": code, "devices": devices})
    else:
        click.echo(f"Pairing code: {code}")
        common.print_table(devices, ["id", "name", "paired_at"])
