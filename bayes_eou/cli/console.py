"""What a command says: results on standard output, notices and errors on standard error."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from bayes_eou.support.errors import EOUWarning

if TYPE_CHECKING:
    import pandas as pd

SUCCESS, BAD_INPUT, FAILED_DIAGNOSTICS, FAILED_CHECK, INTERRUPTED = 0, 2, 3, 4, 130


def exit_status(*, sampled: bool, fits: bool, strict: bool) -> int:
    if not sampled:
        return FAILED_DIAGNOSTICS
    return FAILED_CHECK if strict and not fits else SUCCESS


def say(*lines: object, stream: TextIO | None = None) -> None:
    """Print. Neither a narrow encoding nor a closed pipe may end a run that has files to write."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    text = "\n".join(map(str, lines)).encode(encoding, "replace").decode(encoding)
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say_table(table: "pd.DataFrame") -> None:
    """Print a table of text with its index, aligned to the left."""
    rows = [[table.index.name or "", *table.columns], *table.itertuples()]
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, map(str, row), widths)).rstrip() for row in rows)
    say("", *lines, "")


def complain(message: str, error: BaseException) -> None:
    """One line, with what the error's notes say was kept."""
    line = " ".join([message, *getattr(error, "__notes__", ())])
    say(" ".join(line.splitlines()), stream=sys.stderr)


@contextmanager
def plain_notices() -> Iterator[list[str]]:
    """Print each distinct notice once, as a plain line, and list it."""
    said: list[str] = []
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, EOUWarning):
                show_other(message, category, *place, **more)
            elif str(message) not in said:
                said.append(str(message))
                say(f"Note: {message}", stream=sys.stderr)

        warnings.simplefilter("always", EOUWarning)
        warnings.showwarning = show
        yield said
