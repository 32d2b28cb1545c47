"""The package's one error and one warning, and the checks that every entry point shares."""

import numbers
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent)


class EOUError(ValueError):
    """Input that cannot be used. The message is one line, with the cause and the remedy."""


class EOUWarning(UserWarning):
    """Something to know before trusting a result."""


def notice(message: str) -> None:
    """Warn, pointing at the caller's own line rather than at ours."""
    level = 1
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, EOUWarning, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[str]) -> EOUError:
    return EOUError(f"Unknown {kind} {name!r}; use one of: {', '.join(known)}.")


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise EOUError(f"{name} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        raise EOUError(f"{name} must be between {low:,} and {high:,}, not {int(value):,}.")
    return int(value)
