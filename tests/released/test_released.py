"""Nothing that a release offered goes missing.

Each JSON file here is the surface of one release, and is never regenerated. To record a new
release, run this file as a script in its checkout: ``python test_released.py COMMIT.json``.
"""

import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import typer

import maintop_pyomo as mt
from maintop_pyomo import limits
from maintop_pyomo.cli import app

MODELS = Path(mt.__file__).parents[1] / "models"
CLUB = str(MODELS / "flying_club.toml")
STUDIES = [
    "frontier --budgets 100",
    "frontier --target-sortie-rate 4",
    "sensitivity",
    "sweep --vary machines=2 --workers 1",
    "dispersal",
    "simulate --operations 200 --replications 2",
    "trace",
    "bench --methods sequential --modes speed",
]
COMMANDS = [
    *STUDIES,
    "solve --policy 1",
    "solve --set max_states=10",
    "solve --set machines=0",
    "inspect",
    "export {}/club.lp",
    "convert {}/club.xlsx",
]


def arguments(name, function):
    """Positional arguments keep their places, optional ones their defaults."""
    with contextlib.suppress(ValueError):
        for place, p in enumerate(inspect.signature(function).parameters.values()):
            yield f"{name}({p.name})"
            if p.kind is p.POSITIONAL_OR_KEYWORD:
                yield f"{name}({p.name}) at {place}"
            if p.default is not p.empty and " at 0x" not in repr(p.default):
                yield f"{name}({p.name}={p.default!r})"


def members(name, thing):
    for member in dir(thing):
        if member.startswith(("_", "model_")):
            continue
        own = getattr(getattr(type(thing), member, None), "__module__", "") or "maintop"
        if not own.startswith(("maintop", "functools")):
            continue
        yield f"{name}.{member}"
        value = getattr(thing, member)
        if isinstance(value, pd.DataFrame):
            for column in (*value.index.names, *value.columns):
                yield f"{name}.{member}[{column}]"
        elif inspect.ismethod(value):
            yield from arguments(f"{name}.{member}", value)


def keys(name, data):
    if isinstance(data, dict):
        for key, value in data.items():
            yield f"{name} {key}"
            yield from keys(f"{name} {key}", value)
    elif isinstance(data, list):
        for value in data:
            yield from keys(name, value)


def python_names():
    for name in mt.__all__:
        yield f"mt.{name}"
        yield from arguments(f"mt.{name}", getattr(mt, name))
    yield from (f"limits.{name}" for name in vars(limits) if name.isupper())
    club = mt.load(CLUB)
    result = mt.solve(club)
    for thing in (club, mt.generate(club), result, result.best):
        yield from members(type(thing).__name__, thing)
    for name in ("flying_club", "flying_club_cross_training", "flying_club_formations"):
        sets = mt.generate(mt.example(name))
        model = mt.structure_model(sets, 1)
        yield from (f"{name} block.{part.name}" for part in model.component_objects())
        yield from (f"{name} block.{n}" for n in vars(model) if n not in vars(type(model)()))


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        places = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"maintop {name} {p.metavar} at {n}" for n, p in enumerate(places))
        for p in command.params:
            flags = () if p in places else (*p.opts, *p.secondary_opts)
            yield from (f"maintop {name} {flag}" for flag in flags)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for line in COMMANDS:
            name, *rest = line.format(folder).split()
            with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit):
                app([name, CLUB, *rest, "--json"])
            yield from keys(f"{line}:", json.loads(out.getvalue()))


def surface():
    return {*python_names(), *command_line()}


def test_every_released_name_argument_flag_column_and_key_is_still_there():
    today = surface()
    releases = sorted(Path(__file__).parent.glob("*.json"))
    assert releases
    for release in releases:
        assert sorted(set(json.loads(release.read_text())) - today) == [], release.name


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(sorted(surface()), indent=0) + "\n")
