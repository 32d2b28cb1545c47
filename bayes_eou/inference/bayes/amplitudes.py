"""How large each oscillation was in the record, which its stationary size need not resemble."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.data.series import Series
from bayes_eou.inference.results.intervals import tails
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import turning
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.process.geometry import stretch
from bayes_eou.support.arrays import Floats

# About one for each pixel of a panel's width, and ample for a mean of a slowly changing amplitude.
_MOST_TIMES = 600


def sparse_times(series: Series) -> Floats:
    """As many of its times as a plot or a mean over the record needs."""
    return series.t[:: math.ceil(len(series) / _MOST_TIMES)]


def rotary_roles(series: Series) -> tuple[str, str]:
    """Of the clockwise part and the anticlockwise one."""
    if series.polar_motion:
        return "prograde", "retrograde"
    return "clockwise_amplitude", "anticlockwise_amplitude"


def realised(
    problem: Problem, posterior: Mapping[str, Floats], paths: xr.Dataset
) -> dict[str, Floats]:
    """Draws of the sizes that are no parameters: root mean squares over the times of ``paths``."""
    found: dict[str, Floats] = {}
    rows, t = paths["sample"].to_numpy(), paths["t"].to_numpy()
    clockwise_role, anticlockwise_role = rotary_roles(problem.series)
    for component in turning(problem.model):
        draws = {name: np.ravel(each) for name, each in component.own(posterior).items()}
        radius = paths["amplitude"].sel(component=component.title).to_numpy()
        size = np.sqrt(np.average(radius**2, axis=1, weights=np.gradient(t)))
        if isinstance(component, Oscillator):
            draws = {name: each[rows] for name, each in draws.items()}
        else:
            # A steady size is known for every draw of the posterior, and not only for these.
            axes = component.derive(draws)
            size = np.hypot(axes["semi_major"], axes["semi_minor"]) / np.sqrt(2)
        beta, rho, _ = component.orbit(draws)
        circle = size / np.sqrt(np.cosh(stretch(rho)))
        major, minor = circle / rho, np.copysign(circle * rho, beta)
        sizes = {
            "semi_major": major,
            "semi_minor": minor,
            clockwise_role: (major - minor) / 2,
            anticlockwise_role: (major + minor) / 2,
        }
        found |= {component.key(role): each for role, each in sizes.items()}
    return {name: each for name, each in found.items() if name not in posterior}


def sizes_table(draws: Mapping[str, Floats], unit: str, level: float) -> pd.DataFrame:
    """In the columns of a summary."""
    marks = [0.5, *tails(level)]
    rows = {
        name: (*np.quantile(each, marks), each.std(ddof=1), unit, "" if each.any() else "fixed")
        for name, each in draws.items()
    }
    columns = ["estimate", "lower", "upper", "sd", "unit", "note"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.astype(dict.fromkeys(columns[:4], float)).rename_axis("parameter")
