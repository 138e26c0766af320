"""The `beamhaul` command, and its exit codes."""

import gc
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from beamhaul.cli import commands, studies, terminal
from beamhaul.errors import InputError, RunError
from beamhaul.notices import forget_notices
from beamhaul.provenance import versions
from beamhaul.signals import exiting_in_order

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    commands.run,
    studies.compare,
    studies.sweep,
    studies.reproduce,
    commands.report,
    commands.export,
    commands.scenarios,
    commands.inspect,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"beamhaul {versions()['beamhaul']}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate coordinated multicell beamforming (CoMP), and what it costs on the backhaul.

    Exit codes: 0 done, 1 the run failed, 2 bad input, 3 infeasible targets, 130 interrupted.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. Every error and warning is one message, without a traceback."""
    forget_notices()
    if arguments is None:
        # What was imported stays, so looking for garbage in it only takes time. This must come before a
        # user's code is loaded, whose open files are closed as garbage at the exit.
        gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), exiting_in_order():
            warnings.showwarning = lambda message, *_, **__: terminal.show_warnings([str(message)])
            app(arguments, prog_name="beamhaul")
    except InputError as error:
        _fail(str(error), 2)
    except MemoryError:
        _fail("out of memory. Use fewer cells, subcarriers or antennas.", 1)
    except (RunError, OSError) as error:
        _fail(str(error), 1)
    except Exception as error:
        if os.environ.get("BEAMHAUL_TRACEBACK"):
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        _fail(
            f"unexpected {type(error).__name__} in {place.filename}, line {place.lineno}: {error}\n"
            "For the whole traceback, set BEAMHAUL_TRACEBACK=1.",
            1,
        )


def _fail(message: str, code: int) -> None:
    terminal.console(stderr=True).print(f"error: {message}", style="red")
    sys.exit(code)
