"""Around every command: errors as messages and exit statuses, progress, and a clean output."""

import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from ..errors import Interrupted, MaintopError
from ..watch import Progress


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=1, allow_nan=False, default=str), flush=True)


@contextmanager
def command(as_json: bool = False) -> Iterator[None]:
    from ..reports.terminal import say

    def warn(message: Warning | str, *place: Any, **more: Any) -> None:
        say(f"warning: {message}", "yellow", stderr=True)

    def fail(message: str, status: int) -> typer.Exit:
        say(message, "red", stderr=True)
        if as_json:
            print_json(
                {"format": 1, "error": message.removeprefix("error: "), "exit_status": status}
            )
        return typer.Exit(status)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn
            yield
            sys.stdout.flush()
    except MaintopError as error:
        raise fail(f"error: {error}", error.exit_status) from None
    except MemoryError:
        raise fail("error: memory ran out; use a smaller model or a lower max_states", 2) from None
    except KeyboardInterrupt:
        raise fail("interrupted", Interrupted.exit_status) from None
    except BrokenPipeError:
        raise  # the reader has all it wants, and Typer ends quietly
    except OSError as error:
        as_json = False
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what could not be written would fail again
        place = error.filename or "standard output"
        raise fail(f"error: {place}: {error.strerror or error}", 2) from None


def end(status: int, message: str = "") -> None:
    """Leave with this status, once the output is complete."""
    from ..reports.terminal import say

    if message:
        say(message, "red", stderr=True)
    if status:
        sys.stdout.flush()
        raise typer.Exit(status)


@contextmanager
def working() -> Iterator[Progress]:
    """Shows progress, and sends what an edit or a solver prints to standard error."""
    from ..reports.terminal import progress

    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr), progress() as say:
            yield say
    finally:
        os.dup2(saved, 1)
        os.close(saved)
