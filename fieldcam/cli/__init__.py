"""The command line. Each command parses, calls and prints."""

from importlib import import_module

import click

from fieldcam.cli.common import Group
from fieldcam.version import __version__

_PLAIN = ("check", "cloud", "cover", "design", "devices", "export", "form", "lidar", "plots")
_COMMANDS = {
    **{
        name: (name, "command") for name in (*_PLAIN, "process", "series", "serve", "stats", "sync")
    },
    **{name: ("sync", name) for name in ("backup", "restore", "free")},
    "fisheye": ("fisheye", "command"),
    "report": ("estimates", "report_command"),
    "import": ("card", "command"),
    "monoplot": ("series", "monoplot_command"),
}
"""Each command's module, and its name there."""


class _OnDemand(Group):
    """Loads only the command that is run, since loading them all takes as long again."""

    def list_commands(self, context: click.Context) -> list[str]:
        return sorted(_COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        for wanted in [name] if name in _COMMANDS else _COMMANDS:  # All, to suggest the nearest.
            module, attribute = _COMMANDS[wanted]
            self.add_command(getattr(import_module(f"{__name__}.{module}"), attribute))
        return super().get_command(context, name)


@click.group(cls=_OnDemand, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fieldcam")
def main() -> None:
    """Vegetation cover from photos, in the field and offline."""
