"""Rows in the order of time, each time once."""

from collections.abc import Callable

import numpy as np

from bayes_eou.support.arrays import Floats, Integers
from bayes_eou.support.errors import EOUError


def count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_time_order(
    t: Floats, values: Floats, place: Callable[[int], str], notes: list[str], remedy: str = ""
) -> Integers | slice:
    """The rows to keep, oldest first. ``place`` names a row as the user's file counts it."""
    steps = np.diff(t)
    if (steps > 0).all():
        return slice(None)
    if (steps < 0).all():
        return slice(None, None, -1)
    order = np.argsort(t, kind="stable")
    repeats = np.flatnonzero(np.diff(t[order]) == 0)
    first, second = values[order[repeats]], values[order[repeats + 1]]
    differ = ~((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)
    if differ.any():
        at = repeats[differ.argmax()]
        raise EOUError(
            f"Duplicate times: {place(order[at])} and {place(order[at + 1])} have the same time "
            f"but different values; remove one of them{remedy}."
        )
    if repeats.size:
        notes.append(f"Left out {count(repeats.size, 'duplicate row')}, the same in every value.")
    order = np.delete(order, repeats + 1)
    moves = np.diff(order)
    if (moves > 0).any() and (moves < 0).any():
        notes.append("The rows were not in the order of time, and have been sorted.")
    return order
