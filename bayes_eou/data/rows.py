"""Rows of numbers, in the order of time and each time once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_eou.support.arrays import Floats, Integers
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_ROWS


def count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_numbers(what: str, values: Any) -> np.ndarray:
    if hasattr(values, "__len__") and getattr(values, "ndim", True) and len(values) > MAX_ROWS:
        raise EOUError(f"{what} has {len(values):,} rows; the limit is {MAX_ROWS:,}. Fit a part.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mM":
            raise EOUError(f"{what} holds dates or durations; eou.read converts those.")
        is_complex = array.dtype.kind == "c" or (
            array.dtype.kind == "O" and any(isinstance(item, complex) for item in array.flat)
        )
        array = np.array(array, dtype=complex if is_complex else float, order="C")
    except EOUError:
        raise
    except (TypeError, ValueError) as error:
        raise EOUError(f"{what} must hold numbers ({error}); eou.read reads files.") from error
    if np.ma.isMaskedArray(values):
        array[np.ma.getmaskarray(values)] = complex(np.nan, np.nan) if is_complex else np.nan
    return array


def is_sorted(values: np.ndarray) -> bool:
    """Either way, with repeats allowed."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def in_time_order(
    t: Floats, values: Floats, place: Callable[[int], str], notes: list[str], remedy: str = ""
) -> Integers | slice:
    """The rows to keep, oldest first. ``place`` names a row as the user's file counts it."""
    steps = np.diff(t)
    if (steps > 0).all() or (steps < 0).all():
        return slice(None, None, 1 if t[0] <= t[-1] else -1)
    order = np.argsort(t, kind="stable")
    repeats = np.flatnonzero(np.diff(t[order]) == 0)
    first, second = values[order[repeats]], values[order[repeats + 1]]
    differ = ~((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)
    if differ.any():
        at = repeats[differ.argmax()]
        cause = f"{place(order[at])} and {place(order[at + 1])} have the same time but other values"
        raise EOUError(f"Duplicate times: {cause}; remove one of them{remedy}.")
    if repeats.size:
        notes.append(f"Left out {count(repeats.size, 'duplicate row')}, the same in every value.")
    order = np.delete(order, repeats + 1)
    if not is_sorted(order):
        notes.append("The rows were not in the order of time, and have been sorted.")
    return order
