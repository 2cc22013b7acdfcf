"""The `cogenopt` command."""

import functools
import gc
import importlib
import io
import os
import pkgutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import typer

from cogenopt import __version__
from cogenopt.cli import commands, flags
from cogenopt.errors import CogenoptError, InputError

_HELP_ORDER = (
    "app",
    "demo",
    "init",
    "inspect",
    "check",
    "optimize",
    "compare",
    "settle",
    "replan",
    "backtest",
    "fetch",
    "forecast",
    "run",
)
_INTERRUPTED, _PIPE_CLOSED = 130, 141

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cogenopt {__version__}")
        raise typer.Exit


@app.callback()
def _cogenopt(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Schedule a combined heat and power plant for the most profit."""


def _flags_of(name: str, given: dict[str, Any]) -> dict[str, flags.Flag]:
    group: Any = typer.main.get_command(app)
    return {
        each.name: flags.Flag(each.opts[0], is_given=given.get(each.name) != each.default)
        for each in group.commands[name].params
        if each.param_type_name == "option"
    }


def _with_exit_status(name: str, command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(*args: Any, **kwargs: Any) -> None:
        try:
            with flags.of_command(functools.cache(lambda: _flags_of(name, kwargs))):
                command(*args, **kwargs)
            sys.stdout.flush()
        except CogenoptError as error:
            count = len(error.problems) if isinstance(error, InputError) else 1
            heading = f"Error: {count} problems in the input\n" if count > 1 else "Error: "
            print(f"{heading}{error}", file=sys.stderr)
            raise typer.Exit(error.exit_status) from None
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise typer.Exit(_INTERRUPTED) from None
        except BrokenPipeError:
            raise typer.Exit(_PIPE_CLOSED) from None
        except OSError as error:  # such as a full disk under a log
            with suppress(OSError):
                print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(InputError.exit_status) from None

    return guarded


def _register_commands() -> None:
    found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(found, key=lambda name: (*_HELP_ORDER, name).index(name)):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        app.command(name)(_with_exit_status(name, module.command))


_register_commands()


def main() -> None:
    # Importing pandas and Numba makes so many lasting objects that frequent collections only cost time.
    gc.set_threshold(100_000)
    # A service, or pythonw on Windows, may have neither stream.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        # A redirected Windows console has a code page that lacks many signs and most names.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="cogenopt")
    except SystemExit as ending:
        gc.freeze()  # Nor is one needed on the way out.
        for name in ("stdout", "stderr"):
            try:
                getattr(sys, name).flush()
            except OSError:  # Python would try again, and report the failure.
                setattr(sys, name, io.StringIO())
        # HiGHS can take seconds to notice that it was cancelled, and Python would wait for its thread.
        if ending.code == _INTERRUPTED and sum(not thread.daemon for thread in threading.enumerate()) > 1:
            os._exit(_INTERRUPTED)
        raise
