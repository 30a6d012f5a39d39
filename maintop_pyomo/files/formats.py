"""Reading and writing model files, by their suffix."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import limits
from ..atomic import PathLike, replacing
from ..errors import InputError, LimitError
from ..problem.schema import Problem
from ..problem.tabular import tables
from . import dat_file, toml_file
from .contents import read_bytes

SUFFIXES = (".toml", ".xlsx", ".dat")


def load(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read a .toml, .xlsx or .dat model, after setting any dotted keys in ``overrides``."""
    path = Path(path)
    content = read_bytes(path)
    draft = _format(path).read(content, str(path))
    values = dict(overrides or {})
    # An override may name another CSV table, which the remaining overrides then change.
    file_names = {
        key: values.pop(key) for key in tables.COLUMNS if isinstance(values.get(key), str)
    }
    return toml_file.with_tables(draft, path.parent, file_names).validated(Problem, values)


def save(problem: Problem, path: PathLike) -> list[str]:
    """Write a model file atomically, or refuse if its format cannot hold the problem.

    Returns notes for the user on labels that changed; only a .dat file has any.
    """
    path = Path(path)
    file_format = _format(path)
    try:
        content = file_format.write(problem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:  # openpyxl writes through temporary files
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None
    if len(content) > limits.FILE_BYTES:
        raise LimitError(f"{path}: would be past the limit of {limits.FILE_BYTES:,} bytes")
    # What cannot be read back is not saved.
    copy = file_format.read(content, f"{path} (not written)").validated(Problem)
    if file_format is not dat_file and copy != problem:
        raise InputError(f"{path}: this format would not keep the problem exactly; use .toml")
    with replacing(path) as (draft,):
        draft.write_bytes(content)
    return dat_file.notes(problem) if file_format is dat_file else []


def convert(
    source: PathLike, target: PathLike, overrides: Mapping[str, Any] | None = None
) -> list[str]:
    """Write the model in ``source`` to ``target``. Returns the notes of ``save``."""
    problem = load(source, overrides)
    if os.path.exists(target) and Path(target).samefile(source):  # noqa: PTH110 (never raises)
        raise InputError(f"{target}: is the source, which would lose its comments and layout")
    return save(problem, target)


def _format(path: Path) -> ModuleType:
    """The module with this suffix's ``read`` and ``write``; openpyxl loads only for a workbook."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        advice = {
            ".csv": f'; a CSV table is named in a TOML model, as tasks = "{path.name}"',
            ".xls": "; save the workbook as .xlsx",
            ".ods": "; save the workbook as .xlsx",
        }.get(suffix, "")
        raise InputError(f"{path}: a model file ends in .toml, .xlsx or .dat{advice}")
    return import_module(f"{__package__}.{suffix[1:]}_file")
