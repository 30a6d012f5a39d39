"""A file's bytes, and its text in whichever encoding it was saved."""

import codecs
import re
import stat
import warnings
from pathlib import Path

from .. import limits
from ..errors import InputError, LimitError, suggestion

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_EAST_ASIAN = ("cp932", "gbk", "cp949")
_CODE_PAGES = (_WESTERN, "cp1250", "cp1251", "cp1253", *_EAST_ASIAN, "mac_roman", "cp850")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")


class EncodingGuess(UserWarning):
    """A file does not say its encoding, so the spelling of its names rests on a guess."""


def read_bytes(path: Path) -> bytes:
    """The whole of a regular file that is neither empty nor past the limit of size."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):  # opening a pipe would wait for ever
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or device"
            raise InputError(f"{path}: is {kind}, not a regular file")
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from None
    if len(content) > limits.FILE_BYTES:
        raise LimitError(f"{path}: the file is past the limit of {limits.FILE_BYTES:,} bytes")
    if not content:
        raise InputError(f"{path}: the file is empty")
    return content


def _similar_file(path: Path) -> str:
    try:
        names = [p.name for p in path.parent.iterdir() if p.suffix.lower() == path.suffix.lower()]
    except OSError:
        return ""
    return suggestion(path.name, sorted(names))


def decode(content: bytes, source: str) -> str:
    """Text whose lines end in a line feed, without a byte-order mark or a DOS end mark."""
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{source}: is a workbook or another zip file, not text")
    encoding = _unicode_encoding(content)
    if encoding is None:
        _refuse_binary(content.decode("latin-1").rstrip("\x00\x1a\r\n "), source)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        guess = None if encoding else _code_page(content)
        if guess is None:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, line {line}: the encoding is damaged, mixed or unknown;"
                " save the file as UTF-8"
            ) from None
        text = content.decode(guess)
        _warn_of_guess(text, guess, source)
    text = re.sub(r"\r{1,2}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x00\x1a\r\n ")) + "\n"
    _refuse_binary(text, source)
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    return text


def _refuse_binary(text: str, source: str) -> None:
    if found := _BINARY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{source}, line {line}: is not text: it holds the byte {found[0]!r}")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Keys and numbers are ASCII, which leaves every other byte of UTF-16 zero.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) > len(start) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(content: bytes) -> str | None:
    """The likeliest code page. A few names are little evidence, so Western gets the doubt."""
    if _is_damaged_utf8(content):
        return None
    if _looks_western(content):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=list(_CODE_PAGES)).best()
    if best is None or best.encoding == _WESTERN:
        return None
    return None if best.encoding not in _EAST_ASIAN and _is_mixed(content) else best.encoding


def _is_damaged_utf8(content: bytes) -> bool:
    """Whether the accents of UTF-8 outnumber the bytes that it cannot explain."""
    return len(_UTF8_LETTER.findall(content)) > content.decode(errors="replace").count("\ufffd")


def _is_mixed(content: bytes) -> bool:
    """Whether some word is UTF-8 with accents, in a file that as a whole is not UTF-8."""
    words = (word for word in re.split(rb"[\x00-\x40]", content) if _UTF8_LETTER.search(word))
    return any("\ufffd" not in word.decode(errors="replace") for word in words)


def _looks_western(content: bytes) -> bool:
    """Whether accents come singly or in pairs, and no symbol stands inside a word."""
    text = content.decode(_WESTERN, errors="replace")
    odd = r"\ufffd|[À-ÿ]{3}|[a-z][ŽŠŒ¡-³¸-¿‚ƒ„†‡ˆ‰‹›˜™][a-z]|[^\x00-\x7f]{4}"  # noqa: RUF001
    return not re.search(odd, text) and not _is_mixed(content)


def _warn_of_guess(text: str, encoding: str, source: str) -> None:
    found = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    sample = found[0] if found else ""
    warnings.warn(
        f"{source} is not UTF-8 and was read as {encoding}, giving {sample!r};"
        " if that is wrong, save the file as UTF-8",
        EncodingGuess,
        stacklevel=2,
    )
