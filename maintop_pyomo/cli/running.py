"""Around every command: errors as messages and exit statuses, progress, and a clean output."""

import inspect
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

from ..errors import Interrupted, MaintopError
from ..watch import Progress
from . import startup


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=1, allow_nan=False, default=str), flush=True)


def command(app: typer.Typer) -> Callable[[Callable[..., None]], None]:
    """Register a command. A parameter whose type is a dataclass stands for that class's options."""

    def register(function: Callable[..., None]) -> None:
        own = inspect.signature(function).parameters.values()
        groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
        options = [
            option.replace(kind=option.KEYWORD_ONLY)
            for p in own
            for option in (_options(groups[p.name]) if p.name in groups else [p])
        ]

        @wraps(function, updated=())
        def run(**given: Any) -> None:
            with _guarded(given["as_json"]):
                for name, group in groups.items():
                    given[name] = group(*(given.pop(option.name) for option in _options(group)))
                function(**given)

        vars(run)["__signature__"] = inspect.Signature(options)
        run.__annotations__ = {option.name: option.annotation for option in options}
        app.command()(run)

    return register


def _options(group: Any) -> list[inspect.Parameter]:
    return list(inspect.signature(group).parameters.values())


@contextmanager
def _guarded(as_json: bool) -> Iterator[None]:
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

    startup.keep_pyomo_from_loading_statistics()
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr), progress() as say:
            yield say
    finally:
        os.dup2(saved, 1)
        os.close(saved)
