"""The package's one error and one warning, and the checks that every entry point shares."""

import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent)
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected notices", default=None)


class EOUError(ValueError):
    """Input that cannot be used. The message is one line, with the cause and the remedy."""


class LostPrecision(EOUError):
    """Rounding spoils a likelihood at the values where it is needed."""


class EOUWarning(UserWarning):
    """Something to know before trusting a result."""


def notice(message: str) -> None:
    """Warn, pointing at the caller's own line rather than at ours."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    level = 1
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, EOUWarning, stacklevel=level)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Gather notices in place of showing them. Unlike catch_warnings, this is safe in threads."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def unknown(kind: str, name: object, known: Iterable[str]) -> EOUError:
    return EOUError(f"Unknown {kind} {name!r}; use one of: {', '.join(known)}.")


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise EOUError(f"{name} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        raise EOUError(f"{name} must be between {low:,} and {high:,}, not {int(value):,}.")
    return int(value)
