"""The line of each key in TOML text, which tomllib does not report."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator

from ..problem.messages import Place

# The closing quotes are optional so that damaged text is still scanned in one pass.
STRING_OR_COMMENT = (
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*"{0,5}'
    r"|'''(?:[^']|'(?!''))*'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*"?'
    r"|'[^'\n]*'?"
    r"|#.*"
)
_TOKEN = re.compile(rf"{STRING_OR_COMMENT}|[\w-]+|[\[\]{{}}=,\n]")


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for found in _TOKEN.finditer(text):
        if not found[0].startswith("#"):
            yield found[0], line
        line += found[0].count("\n")


def key_lines(text: str) -> dict[Place, int]:
    """Where each place is first written. The text must be valid TOML."""
    lines: dict[Place, int] = {}
    repeats: Counter[Place] = Counter()  # of each [[header]]
    table: Place = ()
    value: Place | None = None  # the place whose value is being read; None while reading a key
    key: Place = ()
    header_brackets = 0
    enclosing: list[Place] = []  # the open arrays and inline tables

    def note(place: Place, line: int) -> Place:
        for length in range(1, len(place) + 1):
            lines.setdefault(place[:length], line)
        return place

    for token, line in _tokens(text):
        if token == "\n":
            if header_brackets:
                table = note(key if header_brackets == 1 else (*key, repeats[key]), line)
                repeats[key] += 1
            if not enclosing:
                value, key, header_brackets = None, (), 0
        elif token in "]}":
            value = enclosing.pop() if enclosing else value
        elif value is None:
            if token == "[":
                header_brackets += 1
            elif token == "=":
                value, key = note((*(enclosing[-1] if enclosing else table), *key), line), ()
            else:
                key += (tomllib.loads(f"key = {token}")["key"] if token[0] in "\"'" else token,)
        elif token == ",":
            value = (*value[:-1], value[-1] + 1) if isinstance(value[-1], int) else None
        else:
            note(value, line)
            if token in "[{":
                enclosing.append(value)
                value = (*value, 0) if token == "[" else None
    return lines
