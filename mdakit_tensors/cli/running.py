"""The options that say where a command runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

Command = Callable[..., Any]


def with_options(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


backend_options = with_options(
    click.option(
        "--workers", type=click.IntRange(min=1), default=1, help="Processes to share the frames among."
    ),
)


@contextmanager
def backend_of(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The keyword arguments for an analysis's ``run``."""
    workers = options["workers"]
    yield {"backend": "multiprocessing", "n_workers": workers} if workers > 1 else {}
