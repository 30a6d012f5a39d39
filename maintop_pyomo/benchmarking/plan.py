"""What a bench is to run: its models and its contenders, all checked before any run starts."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ..checks import check_choice, listed
from ..errors import InputError
from ..files.bundled import example, examples
from ..files.formats import load
from ..generators.network import Network
from ..methods.options import METHODS, MODES, Options
from ..problem.schema import Problem

VARIANTS: dict[str, dict[str, Any]] = {
    "sequential-plain": {"method": "sequential", "plain": True},
    "sequential-row": {"method": "sequential", "exclusion": "row"},
}


class Contender(NamedTuple):
    labels: dict[str, Any]
    options: dict[str, Any]
    """Of ``solve``."""
    version: str | None = None
    accuracy: float = 1e-7


def named_models(models: Any, overrides: Mapping[str, Any] | None) -> dict[str, Problem]:
    if isinstance(models, Problem | str | os.PathLike):
        models = [models]
    labels = list(models) if isinstance(models, Mapping) else None
    sources = listed("models", models.values() if labels else models)
    found: dict[str, Problem] = {}
    for n, source in enumerate(sources):
        for name, problem in _problems(source, overrides or {}):
            label = first = str(labels[n]) if labels else name
            copy = 1
            while label in found:
                copy += 1
                label = f"{first} ({copy})"
            found[label] = problem
    return found


def _problems(source: Any, overrides: Mapping[str, Any]) -> Iterator[tuple[str, Problem]]:
    if isinstance(source, Problem):
        yield source.name, source.with_values(overrides)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"models: expected a Problem, a file or a name, not {source!r}")
    elif Path(source).is_file() or source not in (*examples(), "suite"):
        yield Path(source).stem, load(source, overrides)
    else:
        names = [name for name in examples() if source in (name, name.partition("/")[0])]
        found = [(name, example(name).with_values(overrides)) for name in names]
        yield from sorted(found, key=lambda pair: Network(pair[1]).states)


def contenders(
    methods: Iterable[str] | None,
    modes: Iterable[str] | None,
    solvers: Any,
    options: Any,
    edit: Any,
) -> list[Contender]:
    usual = [method for method in METHODS if edit is None or method != "policy-iteration"]
    methods = _choices("methods", methods, usual, (*METHODS, *VARIANTS))
    modes = _choices("modes", modes, MODES, MODES)
    if methods == ["policy-iteration"] and (solvers not in (None, ["highs"]) or options):
        raise InputError("policy iteration uses no solver; add an LP method to compare solvers")
    on_solvers = list(_solvers(solvers, options))
    field = []
    for method in methods:
        own = VARIANTS.get(method, {"method": method})
        Options(**own, edit=edit)
        no_solver = [Contender({"solver": None, "options": {}}, {})]
        # The separate method solves every structure, whatever the mode.
        for mode in ["insight"] if method == "separate" else modes:
            field += [
                base._replace(
                    labels={"method": method, "mode": mode, **base.labels},
                    options={**own, "mode": mode, **base.options},
                )
                for base in (no_solver if method == "policy-iteration" else on_solvers)
            ]
    return field


def _choices(name: str, given: Any, usual: Iterable[str], known: tuple[str, ...]) -> list[str]:
    chosen = listed(name, usual if given is None else [given] if isinstance(given, str) else given)
    for choice in chosen:
        check_choice(name, choice, known)
    return list(dict.fromkeys(chosen))


def _solvers(solvers: Any, options: Any) -> Iterator[Contender]:
    from ..solvers.choice import find_solver

    solvers = ["highs"] if solvers is None else [solvers] if isinstance(solvers, str) else solvers
    options = [options or {}] if options is None or isinstance(options, Mapping) else options
    seen = []
    for solver, shared in product(listed("solvers", solvers), listed("solver_options", options)):
        name, own = solver if isinstance(solver, tuple) and len(solver) == 2 else (solver, {})
        for part in (shared, own):
            Options(solver=name or "", solver_options=part)
        if (pair := (name, {**shared, **own})) not in seen:
            seen.append(pair)
            found = find_solver(*pair)
            yield Contender(
                {"solver": name, "options": pair[1]},
                {"solver": name, "solver_options": pair[1]},
                found.version(),
                found.accuracy,
            )
