"""Writing whole files, or none."""

import itertools
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from bayes_eou.support.errors import EOUError

PathLike = str | os.PathLike[str]


class Document(str):
    """A page's text, with its ``figures`` as PDF files by the stems of their names."""

    figures: dict[str, bytes]

    def __new__(cls, text: str, figures: dict[str, bytes]) -> Self:
        document = super().__new__(cls, text)
        document.figures = figures
        return document


def write_atomically(path: PathLike, content: bytes | str, *, overwrite: bool) -> Path:
    target = Path(path).expanduser()
    if target.exists() and not overwrite:
        raise EOUError(f"{target} exists already; choose another name, or pass overwrite=True.")
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise EOUError(
            f"Cannot write {target}: {error.strerror or error}. Any earlier file is unchanged; "
            "free some space or choose another folder."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()
    return target


def distinct_stems(names: Iterable[object]) -> list[str]:
    """Parts of file names that every system and LaTeX take, and that differ in any case."""
    stems: list[str] = []
    for name in names:
        stem = "-".join(re.findall(r"[A-Za-z0-9]+", str(name))).lower()[:60] or "unnamed"
        numbered = (f"{stem}-{number}" for number in itertools.count(2))
        stems.append(next(x for x in itertools.chain([stem], numbered) if x not in stems))
    return stems
