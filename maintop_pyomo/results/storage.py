"""A result as a folder: result.json, the policy's arrays, and CSV tables for other programs.

The arrays' file is named by its digest and result.json is replaced last, so a kill at any moment
leaves a result.json beside the arrays that belong to it. Nothing here is pickled.
"""

import hashlib
import io
import json
import re
import zipfile
import zlib
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ..errors import InputError, MaintopError
from ..files import PathLike, replacing
from ..generators.network import Network
from ..generators.states import StateSpace
from ..generators.structures import named_structure
from ..markov.policy import Codebook, Policy
from ..problem.schema import Problem
from .csv_tables import csv_text
from .outcome import Outcome
from .result import FORMAT, SUMMARY, Result
from .solution import Solution

MOST_STATES_IN_CSV = 50_000
# The policy's codes depend on the order of these, which a tool that sorts JSON keys would lose.
_ORDERED = ("tasks", "specialties")
_PRICES = ("duals", "reduced_costs")
_OUR_FILES = re.compile(
    r"policy-[0-9a-f]{16}\.npz|(structures|utilisation|tasks|policy|assignments"
    r"|state_probabilities|likeliest|duals|reduced_costs)\.csv"
)


def save(result: Result, folder: PathLike) -> None:
    folder, solution = Path(folder), result._solution
    tables = {"structures": result.structures}
    contents: dict[str, bytes] = {}
    if solution is not None:
        tables |= {"utilisation": result.utilisation, "tasks": result.tasks}
        if result.states <= MOST_STATES_IN_CSV:
            tables |= {
                "policy": result.policy,
                "assignments": result.assignments,
                "state_probabilities": result.state_probabilities,
            }
        else:
            tables["likeliest"] = result.likeliest(1_000)
        tables |= {n: getattr(solution, n) for n in _PRICES if getattr(solution, n) is not None}
        arrays = _packed(solution)
        contents[_array_name(arrays)] = arrays
    contents |= {f"{name}.csv": csv_text(table).encode() for name, table in tables.items()}
    summary = {**result.to_dict(), "problem": result.problem.to_dict(), "files": list(contents)}
    summary["order"] = {table: list(getattr(result.problem, table)) for table in _ORDERED}
    contents["result.json"] = json.dumps(summary, indent=1, allow_nan=False).encode()

    earlier = set(_files_listed(folder))
    for name in sorted({f"{name}.csv" for name in tables} - earlier):
        _check_replaceable(folder / name, contents[name])
    with replacing(*(folder / name for name in contents)) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)
    for name in earlier - set(contents):
        with suppress(OSError):
            (folder / name).unlink()


def load_result(path: PathLike) -> Result:
    """Read the folder that ``Result.save`` or ``--output`` wrote, or its result.json."""
    path = Path(path)
    try:
        path = path / "result.json" if path.is_dir() else path
        text = _read(path).decode("utf-8-sig")
        data = json.loads(text, parse_float=_finite, parse_constant=_finite)
        if data["format"] != FORMAT:
            raise InputError(f"has format {data['format']!r}; this release reads format {FORMAT}")
        result = _unpacked(data, path.parent)
        result._repr_html_()  # so that a figure which cannot be shown fails here, and not later
        return result
    except MaintopError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot read: {error.strerror}") from None
    except KeyError as error:
        raise InputError(
            f"{path}: is not a saved result, or is damaged: it lacks {error}"
        ) from None
    except (
        ValueError, TypeError, IndexError, AttributeError, ArithmeticError, RecursionError,
        EOFError, MemoryError, NotImplementedError, zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: is not a saved result, or is damaged: {cause}") from None


def _read(path: Path) -> bytes:
    if path.exists() and not path.is_file():  # a pipe or a device might never end
        raise ValueError(f"{path.name} is not a regular file")
    return path.read_bytes()


def _finite(text: str) -> float:
    if not isfinite(number := float(text)):
        raise ValueError(f"it holds the number {text}")
    return number


def _check_replaceable(path: Path, content: bytes) -> None:
    """A model may keep its own tasks.csv in the same folder. Ours are known by their header."""
    with suppress(OSError):
        if path.is_file():
            header = content.partition(b"\n")[0]
            with path.open("rb") as existing:
                if existing.read(len(header)) != header:
                    raise InputError(
                        f"{path}: would be overwritten, and is not part of a saved result; "
                        "choose another folder"
                    )


def _files_listed(folder: Path) -> list[str]:
    """What an earlier save wrote here. Other files in the folder are the user's."""
    try:
        return list(
            filter(_OUR_FILES.fullmatch, json.loads(_read(folder / "result.json"))["files"])
        )
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _array_name(content: bytes) -> str:
    return f"policy-{hashlib.sha256(content).hexdigest()[:16]}.npz"


def _packed(solution: Solution) -> bytes:
    policy = solution.policy
    arrays: dict[str, Any] = {"codes": policy.codes, "probabilities": solution.probabilities}
    if policy.state is not None:
        arrays |= {"state": policy.state, "chance": policy.chance}
    for name in _PRICES:
        if (table := getattr(solution, name)) is not None:
            for column, values in table.reset_index().items():
                kind = float if column in table.columns else str
                arrays[f"{name}.{column}"] = np.array(values.tolist(), dtype=kind)
    content = io.BytesIO()
    (np.savez_compressed if policy.codes.size < 5_000_000 else np.savez)(content, **arrays)
    return content.getvalue()


def _unpacked(data: dict[str, Any], folder: Path) -> Result:
    stated = dict(data["problem"])
    for table in _ORDERED:
        if names := data.get("order", {}).get(table):
            stated[table] = {name: stated[table][name] for name in names} | stated[table]
    problem = Problem(**stated)
    outcomes = TypeAdapter(tuple[Outcome, ...]).validate_python(data["structures"])
    best = TypeAdapter(Outcome | None).validate_python(data["best"])
    summary = {key: data[key] for key in (*SUMMARY, "strategy_winners", "notes")}
    for key, value in summary.items():
        summary[key] = TypeAdapter(Result.__annotations__[key]).validate_python(value)
    if not {o.number for o in outcomes}.issuperset(summary["strategy_winners"]):
        raise ValueError("strategy_winners names a structure that is not listed")
    for outcome in (*outcomes, *([best] if best else [])):
        if outcome.status == "optimal" and None in (
            outcome.operating,
            outcome.sortie_rate,
            outcome.objective,
        ):
            raise ValueError(f"structure {outcome.number} is optimal but has no value")
    if summary["status"] == "optimal" and (best is None or best.status != "optimal"):
        raise ValueError("it is optimal but has no best structure")
    if best is not None and best not in outcomes:
        raise ValueError("its best structure is not among its structures")
    solution = None
    for name in data["files"]:
        if name.endswith(".npz") and _OUR_FILES.fullmatch(name) and best is not None:
            content = _read(folder / name)
            if _array_name(content) != name:
                raise ValueError(f"{name} has changed since it was saved")
            solution = _solution(
                problem, best, dict(np.load(io.BytesIO(content), allow_pickle=False))
            )
            if summary["states"] != len(solution.probabilities):
                raise ValueError("its number of states is not that of its policy")
    return Result(problem=problem, best=best, outcomes=outcomes, _solution=solution, **summary)


def _solution(problem: Problem, best: Outcome, arrays: dict[str, np.ndarray]) -> Solution:
    network, codes = Network(problem), arrays["codes"]
    if arrays["probabilities"].shape != (network.states,):
        raise ValueError("its policy does not belong to its problem")
    book = Codebook(network, named_structure(problem, best.staff).staff)
    if not _are_codes(codes, book):
        raise ValueError("its policy does not belong to its best structure")
    state, chance = arrays.get("state"), arrays.get("chance")
    if state is None:
        complete = len(codes) == network.states and chance is None
    else:
        complete = (
            state.dtype.kind == "i"
            and state.shape == arrays["chance"].shape == codes.shape[:1]
            and np.array_equal(state[np.diff(state, prepend=-1) != 0], np.arange(network.states))
        )
    if not complete:
        raise ValueError("its policy does not decide every state")
    for shares in (arrays["probabilities"], arrays.get("chance", np.ones(1))):
        if shares.dtype != float or not np.isfinite(shares).all():
            raise ValueError("its probabilities are not all numbers")
    policy = Policy(StateSpace(network), book, codes, state, chance)
    prices = []
    for name in _PRICES:
        columns = {
            key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{name}.")
        }
        prices.append(pd.DataFrame(columns).set_index(["component", "index"]) if columns else None)
    return Solution(policy, arrays["probabilities"], *prices)


def _are_codes(codes: np.ndarray, book: Codebook) -> bool:
    if codes.ndim != 2 or codes.dtype.kind not in "iu":
        return False
    if codes.min() < 0 or codes.max() >= len(book.weights):
        return False
    used = np.zeros(len(book.weights), dtype=bool)
    for column in codes.T:
        used[column] = True
    job, crew, _ = book.decode(np.flatnonzero(used))
    return bool((crew < book.first_crew[book.network.jobs.task[job] + 1]).all())
