"""The files that a run reads, which it must never delete or replace."""

import glob
import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import PathLike


def matches(word: str) -> list[str]:
    """The shells of Windows pass a pattern on as it was typed."""
    if os.path.lexists(word):
        return [word]
    return sorted(glob.glob(word)) or [word]  # noqa: PTH207 (Path.glob takes no absolute pattern)


def is_same_file(one: PathLike, other: PathLike) -> bool:
    """Through any link or spelling. A file that does not exist is the same as none."""
    with suppress(OSError):
        return Path(one).expanduser().samefile(Path(other).expanduser())
    return False


def inputs_among(files: Sequence[Path], arguments: Namespace) -> list[Path]:
    if not any(os.path.lexists(file.expanduser()) for file in files):
        return []
    inputs = list(_inputs(arguments))
    return [file for file in files if any(is_same_file(file, each) for each in inputs)]


def would_replace_input(file: Path) -> EOUError:
    return EOUError(
        f"{file} is an input of this run, and a result would replace it; choose another --out, or "
        "rename that file."
    )


def _inputs(arguments: Namespace) -> Iterator[PathLike]:
    """An input that cannot be listed cannot be read either, and its reader will say why.

    A reader is loaded only if it is needed, so that the refusal of a full folder stays instant.
    """
    given = vars(arguments)
    yield from filter(None, [given.get("file")])
    for word in given.get("files", ()):
        yield from matches(word)
    for source in filter(None, [given.get("model"), given.get("alternatives")]):
        from bayes_eou.formats.model_files import files_of_model

        with suppress(EOUError):
            yield from files_of_model(source)
    if given.get("excitation"):
        from bayes_eou.data.excitation import excitation_files

        with suppress(EOUError):
            yield from excitation_files(given["excitation"])
    if given.get("command") == "paper":
        from bayes_eou.polar.datasets import c01_file

        with suppress(EOUError):
            yield c01_file(given["file"])
