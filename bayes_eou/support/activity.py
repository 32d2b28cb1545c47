"""Progress for work that lies too deep in a call to be handed a bar.

A public function says whether progress is wanted, each long piece of work names itself, and the
loops within it tick. Only the outermost piece is shown.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bayes_eou.support.progress import progress_bar

_WANTED: ContextVar[bool | None] = ContextVar("wanted", default=None)
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def showing_progress(wanted: bool = True) -> Iterator[None]:
    """A caller that wants none overrules what it calls."""
    with _holding(_WANTED, wanted and _WANTED.get() is not False):
        yield


@contextmanager
def activity(label: str, total: int | None = None) -> Iterator[None]:
    if not _WANTED.get() or _BAR.get() is not None:
        yield
        return
    with progress_bar(total, label, wanted=True) as bar, _holding(_BAR, bar):
        # Ticks come at very different rates, so tqdm must not learn to skip them.
        bar.miniters, bar.dynamic_miniters = 1, False
        yield


def tick(count: int = 1) -> None:
    if (bar := _BAR.get()) is not None:
        bar.update(count)


def remark(text: str) -> None:
    if (bar := _BAR.get()) is not None:
        bar.set_postfix_str(text, refresh=False)


def in_batches(count: int, size: int) -> Iterator[slice]:
    """Compiled code cannot be interrupted, so long work returns to Python between batches."""
    for start in range(0, count, size):
        yield slice(start, start + size)
        tick(min(size, count - start))
