"""Numbers as people write them: ``0,25``, ``$20,934``, ``20.934,50 €``, ``1 200``, ``50%``."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ..messages import short

_CURRENCY = r"(?:[A-Z]{0,2}\$|[£¥€₹₩₽₺₪]|USD|EUR|GBP|CHF|CAD|AUD|JPY|INR|SEK|NOK|DKK|kr\.?|zł)"
_NUMERAL = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? *(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>[eE][-+]?[0-9]{1,4})?"
    rf" *(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?"
)
_TYPOGRAPHY = str.maketrans("\u2212\u2019\u00a0\u202f\u2009", "-'   ")
_LONGEST = 120


def _digits_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}" if grouping == "," else "(?!)"
    return re.compile(rf"(?:\d+|{thousands}|{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Numeral(NamedTuple):
    """``readings`` holds the value under each decimal mark that makes sense of the text."""

    readings: dict[str, Decimal]
    currency: str
    percent: bool


def parse(text: str) -> Numeral | None:
    if len(text) > _LONGEST:
        return None
    # Full-width digits count, but not the superscripts and fractions that NFKC would also fold.
    narrow = re.sub(r"[\uff01-\uff5e]", lambda c: unicodedata.normalize("NFKC", c[0]), text)
    found = _NUMERAL.fullmatch(narrow.translate(_TYPOGRAPHY).strip())
    if not found:
        return None
    sign = "-" if "-" in (found["sign"], found["inner_sign"]) else ""
    readings = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(found["digits"])
        if digits and not (digits["gap"] and found["exponent"]):
            plain = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(mark, ".")
            readings[mark] = Decimal(sign + plain + (found["exponent"] or ""))
    currency = found["before"] or found["after"] or ""
    return Numeral(readings, currency, bool(found["percent"])) if readings else None


class Notation:
    """How one file writes numbers, judged by those of its numerals that have one reading.

    ``point_is_usual`` says that the kind of file favours a decimal point, as commas between
    cells do. It settles only what the numerals leave open.
    """

    def __init__(self, texts: Iterable[str], *, point_is_usual: bool) -> None:
        numerals = filter(None, map(parse, set(texts)))
        self._marks = {mark for n in numerals if len(n.readings) == 1 for mark in n.readings}
        self._point_is_usual = point_is_usual

    def number(self, text: str, *, money: bool = False, share: bool = False) -> int | float:
        """The value of a numeral. Raises ValueError with the cause."""
        numeral = parse(text)
        if numeral is None:
            raise ValueError(f"must be a number, not {short(text)}{_advice(text)}")
        if numeral.percent and not share:
            raise ValueError(f"{text!r} is a percentage; write a plain number")
        if numeral.currency and not money:
            raise ValueError(f"{text!r} is an amount of money; write a plain number")
        value = self._reading(text, numeral, money)
        if numeral.percent:
            value = value.scaleb(-2)
        if value and not -300 < value.adjusted() < 300:
            raise ValueError(f"{text} is outside the range 1e-100 to 1e100")
        return (
            int(value)
            if value == value.to_integral_value() and abs(value) < 2**63
            else float(value)
        )

    def _reading(self, text: str, numeral: Numeral, money: bool) -> Decimal:
        values = sorted(set(numeral.readings.values()))
        if len(values) == 1:
            return values[0]
        if len(self._marks) == 1:
            return numeral.readings[next(iter(self._marks))]
        if not self._marks:
            if "," in text:  # thousands, since no one states a wage to three decimals
                point = numeral.currency in ("$", "£") or (money and self._point_is_usual)
            else:
                point = self._point_is_usual and not numeral.currency
            if point:
                return numeral.readings["."]
        small, large = values
        raise ValueError(f"{text!r} could mean {small} or {large}; write {small}0 or {large}")


def _advice(text: str) -> str:
    if re.fullmatch(r"\d{1,4}[-/.: ]+(\d{1,2}([-/.:]\d{1,4})?|[^\W\d]{3,4})", text[:_LONGEST]):
        return "; if a spreadsheet made it a date, format the cell as a number and type it again"
    if text.casefold() in ("-", "--", "\u2013", "\u2014", "n/a", "na", "nan", "none", "null"):
        return "; leave the cell empty if there is no value"
    return ""
