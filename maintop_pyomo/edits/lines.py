"""Finding the line of an edit that is to blame for a fault seen only after it has run."""

import inspect
import re
from types import CodeType


def locate(code: CodeType, name: str = "", call: str = "") -> str:
    """The file and line of ``name.call(...)``, or else of the name's definition or the function."""
    first = code.co_firstlineno
    try:
        source = inspect.findsource(code)[0] if name or call else []
        last = first + len(inspect.getblock(source[first - 1 :])) - 1
    except (OSError, SyntaxError):
        source, last = [], first
    lines = [(n, text.partition("#")[0]) for n, text in enumerate(source, 1)]
    # The function's own lines come first, then those of any helper in the same file.
    for scope in (lines[first - 1 : last], lines[last:] + lines[: first - 1]):
        for pattern in _patterns(name, call):
            if found := [str(n) for n, text in scope if re.search(pattern, text)]:
                if name == "reward" and len(found) > 1 and scope[0][0] == first:
                    return f"{code.co_filename}, lines {', '.join(found)}"  # any may be at fault
                return f"{code.co_filename}, line {found[0]}"
    return f"{code.co_filename}, line {first}"


def _patterns(name: str, call: str) -> list[str]:
    if not name:
        return [rf"(?<![\w.])\w+\.{call}\("]  # on the block itself, under any name
    word = re.escape(name.partition("[")[0].rpartition(".")[2])
    member = rf"\.{word}\b(\[.*\])?"
    defining = rf"""def {word}\(|{member}(\s*[-+*/]?=[^=]|\.[a-z_]+)|["']{word}["']"""
    return [rf"{member}\.{call}\(", defining] if call else [defining]
