"""The entry point: finds the commands, and turns every expected failure into one line."""

import atexit
import gc
import os
import pkgutil
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from flowtrack import __version__
from flowtrack.cli import commands
from flowtrack.cli.console import json_alone, messages, say
from flowtrack.cli.signals import ending_on_signals
from flowtrack.errors import FlowtrackError
from flowtrack.threads import thread_limit

_FAILED, _PIPE_CLOSED = 1, 141


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    if arguments is None:
        _spare_idle_work()
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    with messages():
        with ending_on_signals():
            application = _application(arguments)
        application(_with_terms_joined(arguments), prog_name="flowtrack")


def _with_terms_joined(arguments: Sequence[str]) -> list[str]:
    """An option takes one word, so the KEY=VALUE words after a --term are made part of its name."""
    words: list[str] = []
    for word in arguments:
        follows_term = words[-2:-1] == ["--term"] or (words and words[-1].startswith("--term="))
        if follows_term and re.match(r"[^\W\d][\w-]*=", word) and not os.path.lexists(word):
            words[-1] += f" {shlex.quote(word)}"
        else:
            words.append(word)
    return words


def _spare_idle_work() -> None:
    """For a process that is ours. This work is a third of the CPU time of a typical run."""
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # or the last collection visits every object that numba has made
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # or its threads spin after the import


def _application(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_flowtrack,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [name for name in names if not name.startswith("_")]
    for name in [name for name in names if name in arguments[:1]] or names:
        app.command(name)(_reporting(import_module(f"{commands.__name__}.{name}").command))
    return app


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**options: Any) -> None:
        try:
            output = json_alone() if options.get("as_json") else nullcontext()
            with ending_on_signals(), thread_limit(options.get("threads")), output:
                command(**options)
            sys.stdout.flush()
        except BrokenPipeError:  # as in `flowtrack list | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(_PIPE_CLOSED)
        except (FlowtrackError, OSError, MemoryError) as error:
            say(f"error: {_describe(error)}")
            sys.exit(_FAILED)

    return run


def _describe(error: Exception) -> str:
    if isinstance(error, FlowtrackError):
        return str(error)
    if isinstance(error, OSError):
        reason = error.strerror or str(error)
        return f"{error.filename}: {reason}" if error.filename else reason
    return "out of memory; a long sequence needs less with --window and --stream"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"flowtrack {__version__}")
        raise typer.Exit


def _flowtrack(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Multi-object tracking stated as flow optimisation. Start with: flowtrack demo"""
