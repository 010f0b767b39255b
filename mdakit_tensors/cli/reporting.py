"""How the command line tells of errors, warnings and compilation."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

import click
from MDAnalysis.exceptions import SelectionError
from numba.core import event

from ..advice import Keyword, worded

# MDAnalysis warns of missing things that no result here depends on.
_IRRELEVANT = (
    "Element information is missing|Unknown element|Reader has no dt information|Unknown masses"
    "|No coordinate reader found|No dimensions set|1 A.3 CRYST1 record|ATOMIC_NUMBER record"
    "|Unknown ATOMIC_NUMBER|Found no information for attr|Guessed all Masses|there is no reference attr"
)

# The keywords that the commands offer under another name.
_RENAMED = {"store": "outputs", "keep": "mean", "frames": "start"}

_SELF_EXPLAINING = (ValueError, SelectionError, TypeError, OSError, ImportError, MemoryError, BrokenExecutor)


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            click.echo("Compiling the kernels for this machine; later runs reuse them.", err=True)

    def on_end(self, _: Any) -> None:
        """One notice covers all the kernels."""


def _as_flag(keyword: Keyword) -> str:
    """The keyword as the running command takes it, or as Python does if the command has no such option."""
    context, (name, value, of_loader) = click.get_current_context(silent=True), keyword
    command = context and context.command
    if context and context.invoked_subcommand and isinstance(command, click.Group):
        command = command.commands[context.invoked_subcommand]
    options = {option.name: option for option in command.params} if command else {}
    option = options.get("settings" if of_loader else _RENAMED.get(name, name))
    if not isinstance(option, click.Option):
        return str(keyword)
    if of_loader:
        values = value if isinstance(value, list) else ["VALUE" if value is None else value]
        return " ".join(f"{option.opts[0]} {name}={one}" for one in values)
    if option.is_flag or value is None:
        return option.secondary_opts[0] if value is False else option.opts[0]
    return f"{option.opts[0]} {value}"


def _show_warning(message: Any, category: type[Warning], *details: Any) -> None:
    if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
        click.echo(
            f"Warning: {worded(message, _as_flag) if isinstance(message, Warning) else message}", err=True
        )


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    # MDAnalysis wraps a parser's message in one about its classes.
    message = worded(error, _as_flag).rpartition("\nError: ")[2].strip()
    if message and isinstance(error, _SELF_EXPLAINING):
        return message
    return f"{type(error).__name__}: {message}".rstrip(": ")


@contextmanager
def plain_messages() -> Iterator[None]:
    """Turn errors and warnings into single messages. TENSORS_TRACEBACK=1 keeps the traceback."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    unraisable = sys.unraisablehook
    sys.unraisablehook = lambda _: None  # readers that failed to open raise again when collected
    if in_main_thread:  # a batch system's time limit then cleans up as Ctrl-C does
        terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            warnings.filterwarnings("default", category=UserWarning)
            warnings.filterwarnings("ignore", _IRRELEVANT)
            yield
    except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
        raise
    except Exception as error:
        if os.environ.get("TENSORS_TRACEBACK"):
            raise
        message = describe(error)
    else:
        return
    finally:
        if in_main_thread:
            signal.signal(signal.SIGTERM, terminate)
        sys.unraisablehook = unraisable
    raise click.ClickException(message)
