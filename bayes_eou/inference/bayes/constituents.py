"""The table of tidal constituents, in UTide's conventions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_eou.data.constituents import catalogue
from bayes_eou.inference.results.intervals import spread_evenly, tails
from bayes_eou.inference.results.wording import described
from bayes_eou.likelihood.problem import DRAWN, Problem
from bayes_eou.model.harmonics import COEFFICIENTS
from bayes_eou.process.geometry import mean_angle, wrap_angle
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# With less of a change in a constituent showing in its own estimate, the prior has the larger say.
_LEAST_OWN_SHARE = 0.5
_HEADINGS = {
    "period": "Period (h)",
    "amplitude": "Amplitude{}",
    "semi_major": "Semi-major{}",
    "semi_minor": "Semi-minor{}",
    "inclination": "Inclination (°)",
    "phase": "Phase (°)",
}
_CONVENTIONS = {
    "phase": "Phases are Greenwich lags, and nodal corrections are applied.",
    "semi_minor": "A semi-minor axis is positive if the ellipse turns anticlockwise.",
    "inclination": "Inclinations are anticlockwise from the x axis.",
}


def coefficient_draws(problem: Problem, posterior: Mapping[str, Floats]) -> Floats:
    """By (draw, channel, wave)."""
    return problem.drawn(np.arange(DRAWN), spread_evenly(posterior, DRAWN))[COEFFICIENTS]


def constituents(
    problem: Problem, posterior: Mapping[str, Floats], level: float, doubts: Sequence[str]
) -> pd.DataFrame:
    if problem.integral is None:
        raise EOUError(
            "This model has no tide; add eou.Tides(latitude=…) to it. Each eou.Line is in the "
            "summary."
        )
    names, marks = list(problem.integral.component.names), [0.5, *tails(level)]
    columns = {"period": 24 / catalogue()["frequency"][names].to_numpy()}
    for name, draws in elements(coefficient_draws(problem, posterior)).items():
        ends = (name, f"{name}_lower", f"{name}_upper")
        columns |= dict(zip(ends, np.quantile(draws, marks, axis=0), strict=True))
    table = pd.DataFrame(columns, pd.Index(names, name="constituent"))
    table["from_prior"] = problem.integral.own_shares < _LEAST_OWN_SHARE
    table = table.sort_values(table.columns[1], ascending=False)
    table.attrs = {"level": level, "unit": problem.series.unit}
    unit = f" ({problem.series.unit})" * bool(problem.series.unit)
    return described(
        table,
        f"Tidal constituents: posterior medians, with {100 * level:g}% credible intervals.",
        {name: words.format(unit) for name, words in _HEADINGS.items() if name in table},
        notes=[_CONVENTIONS[name] for name in _CONVENTIONS if name in table],
        formats={"period": ".4f"},
        marks={"from_prior": "mostly from the prior, and so from neighbouring constituents"},
        doubts=doubts,
        rows="Constituent",
    )


def elements(coefficients: Floats) -> dict[str, Floats]:
    """By (draw, constituent). Angles are in degrees, unbroken about a median within their range."""
    cosine, sine = np.split(coefficients, 2, axis=-1)
    # A exp(-i g), by (channel, draw, constituent).
    x, *y = (cosine - 1j * sine).swapaxes(0, 1)
    if not y:
        return {"amplitude": abs(x), "phase": np.degrees(_unbroken(-np.angle(x), 2 * np.pi))}
    forward, backward = (x + 1j * y[0]) / 2, (x.conj() + 1j * y[0].conj()) / 2
    inclination = _unbroken(np.angle(forward * backward) / 2, np.pi)
    return {
        "semi_major": abs(forward) + abs(backward),
        "semi_minor": abs(forward) - abs(backward),
        "inclination": np.degrees(inclination),
        # Turning the inclination by half a turn turns the phase too.
        "phase": np.degrees(_unbroken(inclination - np.angle(forward), 2 * np.pi)),
    }


def _unbroken(angles: Floats, turn: float) -> Floats:
    lines = np.column_stack([wrap_angle(each, mean_angle(each, turn), turn) for each in angles.T])
    return np.asarray(lines - turn * np.floor(np.median(lines, axis=0) / turn))
