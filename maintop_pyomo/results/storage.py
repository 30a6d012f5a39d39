"""A result as a folder: result.json, the policy's arrays, and CSV tables for other programs.

The arrays' file is named by its digest and result.json is replaced last, so a kill at any moment
leaves a result.json beside the arrays that belong to it. Nothing here is pickled.
"""

import hashlib
import io
import json
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ..errors import InputError, MaintopError
from ..files import PathLike, replacing
from ..generators.network import Network
from ..generators.states import StateSpace
from ..markov.policy import Codebook, Policy
from ..problem.schema import Problem
from .csv_tables import csv_text
from .outcome import Outcome
from .result import FORMAT, SUMMARY, Result
from .solution import Solution

MOST_STATES_IN_CSV = 50_000
_PRICES = ("duals", "reduced_costs")
_OUR_FILES = re.compile(r"policy-[0-9a-f]{16}\.npz|[a-z_]+\.csv")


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
    contents["result.json"] = json.dumps(summary, indent=1, allow_nan=False).encode()

    outdated = set(_files_listed(folder)) - set(contents)
    with replacing(*(folder / name for name in contents)) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)
    for name in outdated:
        with suppress(OSError):
            (folder / name).unlink()


def load_result(path: PathLike) -> Result:
    """Read the folder that ``Result.save`` or ``--output`` wrote, or its result.json."""
    path = Path(path)
    path = path / "result.json" if path.is_dir() else path
    try:
        data = json.loads(path.read_bytes().decode("utf-8-sig"))
        if data["format"] != FORMAT:
            raise InputError(f"has format {data['format']!r}; this release reads format {FORMAT}")
        return _unpacked(data, path.parent)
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
        zipfile.BadZipFile,
    ) as error:  # fmt: skip
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: is not a saved result, or is damaged: {cause}") from None


def _files_listed(folder: Path) -> list[str]:
    """What an earlier save wrote here. Other files in the folder are the user's."""
    try:
        return list(
            filter(_OUR_FILES.fullmatch, json.loads((folder / "result.json").read_bytes())["files"])
        )
    except (OSError, ValueError, KeyError, TypeError):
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
    problem = Problem(**data["problem"])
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
    solution = None
    for name in data["files"]:
        if name.endswith(".npz") and _OUR_FILES.fullmatch(name) and best is not None:
            content = (folder / name).read_bytes()
            if _array_name(content) != name:
                raise ValueError(f"{name} has changed since it was saved")
            solution = _solution(
                problem, best, dict(np.load(io.BytesIO(content), allow_pickle=False))
            )
    return Result(problem=problem, best=best, outcomes=outcomes, _solution=solution, **summary)


def _solution(problem: Problem, best: Outcome, arrays: dict[str, np.ndarray]) -> Solution:
    network, codes = Network(problem), arrays["codes"]
    if arrays["probabilities"].shape != (network.states,):
        raise ValueError("its policy does not belong to its problem")
    book = Codebook(network, best.staff)
    if codes.min() < 0 or codes.max() >= len(book.weights):
        raise ValueError("its policy does not belong to its best structure")
    policy = Policy(StateSpace(network), book, codes, arrays.get("state"), arrays.get("chance"))
    prices = []
    for name in _PRICES:
        columns = {
            key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{name}.")
        }
        prices.append(pd.DataFrame(columns).set_index(["component", "index"]) if columns else None)
    return Solution(policy, arrays["probabilities"], *prices)
