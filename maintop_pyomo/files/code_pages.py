"""The code page of text that is not Unicode.

A model holds only a few names, which is too little for a general detector. So the East Asian code
pages are told apart by whether they give characters in everyday use.
"""

import re
from math import prod

_WESTERN = "cp1252"
_LATIN = (_WESTERN, "cp1250", "mac_roman", "cp850")
_OTHER_ALPHABETS = ("cp1251", "cp1253")
# Each national standard puts its punctuation, then its everyday characters, in a range of codes.
_EVERYDAY = {
    "gbk": re.compile(rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp949": re.compile(rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]"),
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98].", re.DOTALL),
    "cp950": re.compile(rb"[\xa1\xa4-\xc6].", re.DOTALL),
}
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
_ODDS_TO_DECIDE = 40


def likely_code_pages(content: bytes) -> list[str]:
    """One if the text is clear, two if it could be either, and none if no reading makes sense."""
    if _is_damaged_utf8(content):
        return []
    wide = {page: text for page in _EVERYDAY if (text := _decoded(content, page))}
    fitting = [page for page, text in wide.items() if _is_everyday(text, page)]
    if {"gbk", "cp949"} <= set(fitting):
        odds = _odds_of_korean(wide["cp949"])
        unlikely = "gbk" if odds > _ODDS_TO_DECIDE else "cp949" if odds < 0.1 else None
        return [page for page in ("gbk", "cp949") if page != unlikely]
    if fitting:
        return fitting[:1]
    if _looks_western(content):
        return [_WESTERN]
    from charset_normalizer import from_bytes

    is_latin = not re.search(rb"[\xc0-\xff]{5}", content)  # no word has five accents in a row
    pages = [*_OTHER_ALPHABETS, *(_LATIN if is_latin else ()), "cp932"]
    best = from_bytes(content, cp_isolation=pages).best()
    if best is None or best.encoding == _WESTERN:
        return []
    if best.encoding == "cp932":  # which reads the other wide pages as half-width katakana
        return [] if re.search("[\uff61-\uff9f]", str(best)) else ["cp932"]
    return [] if _is_mixed(content) or (wide and _is_garbled(str(best))) else [best.encoding]


def _decoded(content: bytes, page: str) -> str:
    try:
        return content.decode(page)
    except UnicodeDecodeError:
        return ""


def _is_everyday(text: str, page: str) -> bool:
    words = re.findall(r"(?:[A-Za-z]|[^\x00-\x7f])+", text)
    is_whole = any(not re.search("[A-Za-z]", word) for word in words)
    if not is_whole and (page == "cp950" or not re.search(r"[^\x00-\x7f]{2}", text)):
        return False  # accents within Latin words can pair up as well
    codes = [letter.encode(page) for letter in set(text) if not letter.isascii()]
    if page == "cp950" and all(code[-1] > 0x7F for code in codes):
        return False  # only Big5 has ASCII second bytes here
    return sum(bool(_EVERYDAY[page].fullmatch(code)) for code in codes) >= 0.75 * len(codes)


def _odds_of_korean(text: str) -> float:
    """Korean is also valid GBK. Misread, it gives rare Chinese, and Chinese gives odd syllables."""
    from charset_normalizer.constant import COMMON_CHINESE_CHARACTERS

    def odds(letter: str) -> float:
        if not "가" <= letter <= "힣":
            return 0.01 if letter.isalpha() and not letter.isascii() else 1
        initial, rest = divmod(ord(letter) - ord("가"), 588)
        vowel, final = divmod(rest, 28)
        tense, rare = initial in (1, 4, 8, 10, 13), vowel in (3, 10, 15)
        is_odd = tense or rare or final not in (0, 1, 4, 8, 16, 17, 21)
        is_chinese = letter.encode("cp949").decode("gbk", "replace") in COMMON_CHINESE_CHARACTERS
        return (0.15 if is_odd else 3) * (0.2 if is_chinese else 2)

    return prod(map(odds, set(text)))


def _is_garbled(text: str) -> bool:
    """Whether symbols or capitals stand within a run of letters that are not ASCII."""
    runs = re.findall(r"[^\x00-\x7f]{2,}", text)
    return any(not (run.isalpha() and (run.isupper() or run[1:].islower())) for run in runs)


def _is_damaged_utf8(content: bytes) -> bool:
    """Whether the letters of UTF-8 far outnumber the bytes that it cannot explain."""
    text = content.decode(errors="replace")
    faults, letters = text.count("\ufffd"), len(re.findall("[\u0800-\ufffc]", text))
    return len(_UTF8_LETTER.findall(content)) > faults or letters > 2 * faults


def _is_mixed(content: bytes) -> bool:
    """Whether some word is UTF-8 with accents, in a file that as a whole is not UTF-8."""
    words = (word for word in re.split(rb"[\x00-\x40]", content) if _UTF8_LETTER.search(word))
    return any("\ufffd" not in word.decode(errors="replace") for word in words)


def _looks_western(content: bytes) -> bool:
    """Whether accents come singly or in pairs, and no symbol stands inside a word."""
    text = content.decode(_WESTERN, errors="replace")
    odd = r"\ufffd|[À-ÿ]{3}|[a-z][ŽŠŒ¡-³¸-¿‚ƒ„†‡ˆ‰‹›˜™][a-z]|[^\x00-\x7f]{4}"  # noqa: RUF001
    return not re.search(odd, text) and not _is_mixed(content)
