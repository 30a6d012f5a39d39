"""Names for the rows and columns of an LP file that every solver reads alike."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 80  # CBC's limit is 100, which leaves room for a suffix
_KEYWORDS = re.compile(
    r"max(imi[sz]e|imum)?|min(imi[sz]e|imum)?|st|s\.t\.|st\.|subject|such|to|that|bounds?|free|"
    r"gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos[12]?|end|"
    r"name|rows|columns|rhs|ranges|endata|objsense|marker|"
    # Readers take these for numbers, even as the start of a word.
    r"(inf|nan|ee|e?[\d.]).*|e|",
    re.IGNORECASE,
)


class Labels:
    """Turns ``structure[1].p[2,3]`` into ``structure(1).p(2,3)``, and never repeats itself."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._repeats: dict[str, int] = {}

    def __call__(self, name: str) -> str:
        label = stem = legal(name)
        while label in self._taken:
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            label = f"{stem}_{self._repeats[stem]}"
        self._taken.add(label)
        return label

    def all(self, names: Iterable[str]) -> list[str]:
        return list(map(self, names))


def legal(name: str) -> str:
    if not name.isascii():
        letters = unicodedata.normalize("NFKD", name)
        name = "".join(letter for letter in letters if not unicodedata.combining(letter))
    name = name.replace("[", "(").replace("]", ")").replace("'", "").replace("\\n", " ")
    name = re.sub(r"[^A-Za-z0-9_(),.]+", "_", name)
    if _KEYWORDS.fullmatch(name) or name[0] in "(),":
        name = f"_{name}"
    half = _LONGEST // 2 - 1
    return name if len(name) <= _LONGEST else f"{name[:half]}..{name[-half:]}"
