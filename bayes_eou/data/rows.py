"""Rows in the order of time, each time once."""

from collections.abc import Callable

import numpy as np

from bayes_eou.support.arrays import Floats, Integers
from bayes_eou.support.errors import EOUError


def count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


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
