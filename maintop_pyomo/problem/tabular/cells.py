"""One cell of a table as a value of the model file, and back. Faults are ValueErrors."""

import datetime
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from numbers import Number
from typing import Any

from ..messages import short
from .numerals import Notation

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_BLANKS = _INVISIBLE + "".join(filter(str.isspace, map(chr, range(0x3001))))
_TRUE = {
    "true",
    "yes",
    "y",
    "t",
    "x",
    "1",
    "on",
    "✓",
    "✔",
    "wahr",
    "vrai",
    "verdadero",
    "ja",
    "oui",
}
_FALSE = {"false", "no", "n", "f", "0", "off", "falsch", "faux", "falso", "nein", "non"}
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
_WORKBOOK_ESCAPE = re.compile("_(?=x[0-9a-fA-F]{4}_)|(?<=x005F)_")
_LIST_SEPARATOR = re.compile(r"[,;\n]")
# A comma before a digit may be inside a number.
_NUMBER_SEPARATOR = re.compile(r"[;\n]|,(?!\d)")


class Kind(Enum):
    """What a key holds."""

    TEXT = auto()
    FLAG = auto()
    NUMBER = auto()
    MONEY = auto()
    SHARE = auto()
    NAMES = auto()
    NUMBERS = auto()
    AMOUNTS = auto()
    SHARES = auto()
    RATES_BY_NAME = auto()
    COSTS_BY_NAME = auto()
    TABLES = auto()


LIST_OF = {Kind.NUMBERS: Kind.NUMBER, Kind.AMOUNTS: Kind.MONEY, Kind.SHARES: Kind.SHARE}
TABLE_OF = {Kind.RATES_BY_NAME: Kind.NUMBER, Kind.COSTS_BY_NAME: Kind.MONEY}
_NUMERIC = (Kind.NUMBER, Kind.MONEY, Kind.SHARE)


@dataclass(frozen=True)
class Unreadable:
    """A cell with no usable value. It is a fault only where a value is wanted."""

    cause: str


class Percentage(float):
    """A number that a spreadsheet shows as a percentage."""


def trimmed(text: str) -> str:
    return text.strip(_BLANKS)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def numerals(cell: Any, kind: Kind) -> Iterator[str]:
    """The parts of a cell that should be numbers, as evidence of the file's notation."""
    if not isinstance(cell, str):
        return
    if kind in _NUMERIC:
        yield trimmed(cell)
    elif kind in TABLE_OF or (kind in LIST_OF and not trimmed(cell).startswith("[")):
        for part in _NUMBER_SEPARATOR.split(cell):
            yield trimmed(re.split("[=:]", part)[-1])


def read(cell: Any, kind: Kind, notation: Notation) -> Any:
    if isinstance(cell, Unreadable):
        raise ValueError(cell.cause)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        wanted = "a number" if kind in _NUMERIC else "text"
        raise ValueError(
            f"holds the date or time {cell}; format the cell as {wanted} and type it again"
        )
    if kind is Kind.TEXT:
        return name(cell)
    if kind is Kind.FLAG:
        return _flag(cell)
    if kind in _NUMERIC:
        return _number(cell, kind, notation)
    if kind is Kind.NAMES:
        return _names(cell)
    if kind in TABLE_OF:
        return _numbers_by_name(cell, TABLE_OF[kind], notation)
    if kind is Kind.TABLES:
        return _toml_list(cell, "[{ size = 1, share = 0.5 }, { size = 2, share = 0.5 }]")
    if not isinstance(cell, str):
        return [_number(cell, LIST_OF[kind], notation)]
    if trimmed(cell).startswith("["):
        return _toml_list(cell, "[1, 0.4]")
    return [_number(part, LIST_OF[kind], notation) for part in _NUMBER_SEPARATOR.split(cell)]


def name(cell: Any) -> str:
    """Trimmed text. Double quotes keep a name exactly, with the escapes of TOML."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, Number) and not isinstance(cell, bool):
        return short(cell)
    if not isinstance(cell, str):
        raise ValueError(f"must be text, not {short(cell)}")
    text = trimmed(cell)
    if _QUOTED.fullmatch(text):
        with suppress(ValueError):
            text = tomllib.loads(f"name = {text}")["name"]
    return unicodedata.normalize("NFC", text)


def _flag(cell: Any) -> bool:
    if isinstance(cell, Number) and cell in (0, 1):
        return bool(cell)
    word = trimmed(cell).casefold() if isinstance(cell, str) else None
    if word not in _TRUE and word not in _FALSE:
        raise ValueError(f"must be true or false (or yes, no, x, 1, 0), not {short(cell)}")
    return word in _TRUE


def _number(cell: Any, kind: Kind, notation: Notation) -> Any:
    if isinstance(cell, Percentage):
        if kind is not Kind.SHARE:
            raise ValueError(f"is the percentage {100 * cell:g}%; format it as a plain number")
        return float(cell)
    if isinstance(cell, str):
        return notation.number(trimmed(cell), money=kind is Kind.MONEY, share=kind is Kind.SHARE)
    return cell


def _names(cell: Any) -> list[str]:
    if isinstance(cell, str) and trimmed(cell).startswith("["):
        cell = _toml_list(cell, '["airframe", "engine"]')
    if isinstance(cell, list | tuple):
        return [item if isinstance(item, str) else name(item) for item in cell]
    parts = _LIST_SEPARATOR.split(cell) if isinstance(cell, str) else [cell]
    return [name(part) for part in parts if not is_empty(part)]


def _numbers_by_name(cell: Any, kind: Kind, notation: Notation) -> dict[str, Any]:
    if isinstance(cell, Mapping):
        return dict(cell)
    table = {}
    for part in _NUMBER_SEPARATOR.split(trimmed(str(cell)).strip("{}")):
        if is_empty(part):
            continue
        pair = re.split("[=:]", part)
        if len(pair) != 2:
            raise ValueError(f"must be like 'engine = 0.45; airframe = 0.2', not {short(cell)}")
        if name(pair[0]) in table:
            raise ValueError(f"{name(pair[0])!r} is listed twice")
        table[name(pair[0])] = _number(pair[1], kind, notation)
    return table


def _toml_list(cell: Any, example: str) -> list[Any]:
    try:
        # tomllib's time is quadratic in the parts of a dotted key.
        parsed = tomllib.loads(f"list = {trimmed(cell)}") if cell.count(".") < 20_000 else {}
    except (ValueError, RecursionError, AttributeError):
        parsed = {}
    if len(parsed) != 1 or not isinstance(parsed["list"], list):
        raise ValueError(f"must be a list such as {example}, not {short(cell)}")
    return parsed["list"]


def written_name(text: str) -> str:
    """A name as a cell: in quotes only if it would not read back as it is."""
    is_plain = text.isprintable() and name(text) == text and not _WORKBOOK_ESCAPE.search(text)
    return text if is_plain else quoted(text)


def written_names(names: list[str]) -> str:
    """A list of names as a cell: joined by commas, unless some name needs quotes."""
    if any(written_name(n) != n or _LIST_SEPARATOR.search(n) or n[0] == "[" for n in names):
        return "[" + ", ".join(map(quoted, names)) + "]"
    return ", ".join(names)


def quoted(text: str) -> str:
    """A TOML string that also survives a workbook."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    visible = "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)
    return '"' + _WORKBOOK_ESCAPE.sub(r"\\u005f", visible) + '"'
