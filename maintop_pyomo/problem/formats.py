"""Reading and writing model files, by their suffix."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike
from .overrides import overridden
from .schema import Problem


def load(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read a model file, after setting any dotted keys in ``overrides``."""
    try:
        data = tomllib.loads(Path(path).read_text(encoding="utf-8"))
        return Problem(**overridden(data, overrides or {}))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
