"""Writing files so that a failure or a kill leaves the old ones whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(*paths: PathLike) -> Iterator[list[Path]]:
    """Yield a temporary file for each path; move them into place, in order, once all are written.

    The temporary files keep the suffix, since writers often choose the format by it.
    """
    # Resolving writes through a symbolic link, as an editor would, and does not replace it.
    targets = [Path(path).resolve() for path in paths]
    drafts = [t.with_name(f".{t.stem[:100]}.{secrets.token_hex(4)}{t.suffix}") for t in targets]
    for path, target in zip(paths, targets, strict=True):
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot write: it exists and is not a regular file")
    try:
        for draft in drafts:
            draft.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{paths[-1]}: cannot write: {error.strerror or error}") from error
    finally:
        for draft in drafts:
            if os.path.lexists(draft):
                draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as (draft,):
        draft.write_bytes(text.encode())


def spreadsheet_text(cell: object) -> object:
    """A CSV cell that a spreadsheet shows as text: a leading apostrophe stops a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell
