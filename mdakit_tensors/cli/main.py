"""The entry point, and the list of commands."""

from typing import Any

import click

from .demo import demo
from .reporting import plain_messages


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_messages():
            return super().invoke(ctx)


@click.group(cls=_Commands, commands=[demo], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mdakit-tensors", prog_name="tensors")
def main() -> None:
    """Energy, stress and strain from molecular trajectories."""
