"""Medians and equal-tailed intervals, circular for angles."""

import numbers
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from bayes_eou.inference.results.quantities import Quantity, is_constant
from bayes_eou.inference.results.wording import Label
from bayes_eou.process.geometry import mean_angle, wrap_angle
from bayes_eou.support.arrays import Floats, Integers
from bayes_eou.support.errors import EOUError


def on_a_line(quantity: Quantity | Label, samples: Floats, centre: float | None = None) -> Floats:
    """The samples, with angles unwrapped around a centre (their own mean by default)."""
    if not quantity.turn or (centre is None and is_constant(samples)):
        return samples
    centre = mean_angle(samples, quantity.turn) if centre is None else centre
    return wrap_angle(samples, centre, quantity.turn)


def tails(level: float) -> tuple[float, float]:
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise EOUError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2


def interval_table(
    labels: Mapping[str, Label],
    samples: Mapping[str, Floats],
    level: float,
    quantile: Literal["linear", "weibull"] = "linear",
) -> pd.DataFrame:
    """Columns estimate (the median), lower, upper, sd and unit, for what has samples and a label.

    An interval for psi is one arc, so an end may lie beyond ±pi/2.
    """
    rows, probabilities = {}, [0.5, *tails(level)]
    for name, label in labels.items():
        if name in samples:
            line = on_a_line(label, np.ravel(samples[name]))
            marks = np.quantile(line, probabilities, method=quantile)
            if label.turn:
                marks += wrap_angle(marks[0], 0.0, label.turn) - marks[0]
            rows[name] = (*marks, 0.0 if is_constant(line) else line.std(ddof=1), label.unit)
    columns = ["estimate", "lower", "upper", "sd", "unit"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.astype(dict.fromkeys(columns[:4], float)).rename_axis("parameter")


def even_rows(samples: Mapping[str, Floats], count: int) -> Integers:
    """This many draws from across all the chains; draws repeat when there are fewer."""
    return np.linspace(0, np.size(next(iter(samples.values()))) - 1, count).round().astype(int)


def spread_evenly(samples: Mapping[str, Floats], count: int) -> dict[str, Floats]:
    chosen = even_rows(samples, count)
    return {name: np.ravel(draws)[chosen] for name, draws in samples.items()}
