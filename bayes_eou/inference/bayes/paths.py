"""Draws of each component's path, and their bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_eou.data.epoch import dates_of
from bayes_eou.data.series import Series, as_z
from bayes_eou.inference.bayes.phases import Phases, followed_times
from bayes_eou.inference.bayes.smoother import (
    SAME_TIME,
    TOTALS,
    Conditioning,
    Smoother,
    assumption,
    checked_draws,
    increasing_times,
    nearest,
)
from bayes_eou.inference.results.intervals import even_rows, spread_evenly, tails
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.model import orbiting
from bayes_eou.model.queries import elliptical
from bayes_eou.support.activity import activity, showing_progress
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_ROWS
from bayes_eou.support.seeds import as_seed, generator
from bayes_eou.support.threads import map_in_threads

_DETIDED = "detided"


def paths(
    problem: Problem, posterior: Mapping[str, Floats], t: Any, draws: int, seed: int
) -> xr.Dataset:
    series, components = problem.series, orbiting(problem.model)
    t = series.t if t is None else increasing_times(series, t)
    remainder = [_DETIDED] * bool(harmonics := harmonics_of(problem.model))
    for name in {component.title for component in components} & {*TOTALS, *remainder}:
        raise EOUError(f"A decomposition has its own {name!r}; give the component another name.")
    names = [*(component.title for component in components), *TOTALS, *remainder]
    draws, seed = checked_draws(draws, len(t), 2 * len(names)), as_seed(seed)
    chosen, given = spread_evenly(posterior, draws), Conditioning(problem, posterior)
    followed = followed_times(series, components, posterior)
    times = np.union1d(t, followed)
    smoother, wanted = Smoother(given, times), np.searchsorted(times, t)
    phases = {
        components.index(component): Phases(component, chosen, times, followed, t)
        for component in elliptical(problem.model)
    }
    table = np.empty((4, len(names), draws, len(t)))

    def draw(index: int) -> None:
        found, drifts = smoother.draw_with_drifts(
            given.values(chosen, index), generator(seed, index)
        )
        rows = slice(len(found))
        table[0, rows, index], table[1, rows, index] = found.real[:, wanted], found.imag[:, wanted]
        for row, each in phases.items():
            each.add(index, found[row], drifts.get(components[row].name))

    with showing_progress(), activity("Drawing paths", draws):
        map_in_threads(draw, draws, rows=len(series) + len(t))
    table[2:] = np.nan
    if harmonics:
        table[:2, -1] = _data_at(problem, t).T[:, None] - table[:2, components.index(harmonics)]
    for row, each in phases.items():
        table[2:, row] = each.amplitude, each.phase
    dates = dates_of(series, t)
    units = {"x": series.unit, "y": series.unit, "amplitude": series.unit, "phase": "rad"}
    found = xr.Dataset(
        {
            name: (("component", "draw", "t"), values, {"units": unit})
            for (name, unit), values in zip(units.items(), table, strict=True)
        },
        coords={
            "component": names,
            "draw": np.arange(draws),
            "sample": ("draw", even_rows(posterior, draws)),
            "t": ("t", t, {"units": series.time_unit}),
            **({} if dates is None else {"date": ("t", dates.tz_localize(None))}),
        },
        attrs={"assumption": assumption(problem)},
    )
    return found if series.channels == 2 else found.drop_vars("y")


def _data_at(problem: Problem, t: Floats) -> Floats:
    """NaN where the series has no row."""
    rows = nearest(problem.series.t, t)
    is_a_row = np.abs(problem.series.t[rows] - t) <= SAME_TIME * problem.survey.step
    return np.where(is_a_row[:, None], problem.series.xy[rows], np.nan)


def quantiles(samples: Floats, marks: Sequence[float]) -> Floats:
    """Along the first axis. Sorting first is several times as fast as np.quantile alone."""
    ordered = np.array(samples.T, order="C")
    ordered.sort(axis=1)
    share, below = np.modf(np.multiply(marks, len(samples) - 1))
    lower, upper = (ordered[:, below.astype(int) + step] for step in (0, 1))
    return np.asarray((lower + share * (upper - lower)).T)


def bands(drawn: xr.Dataset, level: float) -> xr.Dataset:
    """The decomposition that these ``paths`` give."""
    low, high = tails(level)
    found = xr.Dataset(
        {
            name: (
                ("component", "statistic", "t"),
                [quantiles(each, [low, 0.5, high]) for each in variable.to_numpy()],
                variable.attrs,
            )
            for name, variable in drawn.data_vars.items()
        },
        coords={
            "component": drawn["component"],
            "statistic": ["lower", "estimate", "upper"],
            "t": drawn["t"],
        },
        attrs={"level": level, **drawn.attrs},
    )
    apart = abs(drawn["phase"] - found["phase"].sel(statistic="estimate", drop=True))
    slipped = (apart > np.pi).mean("draw").where(apart.notnull().all("draw"))
    return found.assign(other_turn=(slipped.dims, slipped.to_numpy()))


def total_paths(
    given: Conditioning, posterior: Mapping[str, Floats], t: Floats, draws: int, seed: int, of: str
) -> Complexes:
    """One of the ``TOTALS``, by (draw, time)."""
    draws, seed = checked_draws(draws, len(t), 4), as_seed(seed)
    chosen, smoother = spread_evenly(posterior, draws), Smoother(given, t)
    row, found = TOTALS.index(of) - len(TOTALS), np.empty((draws, len(t)), dtype=complex)

    def draw(index: int) -> None:
        found[index] = smoother.draw(given.values(chosen, index), generator(seed, index))[row]

    with showing_progress(), activity("Drawing paths", draws):
        map_in_threads(draw, draws, rows=len(given.series) + len(t))
    return found


def fill_gaps(problem: Problem, posterior: Mapping[str, Floats], draws: int, seed: int) -> Series:
    series, given = problem.series, Conditioning(problem, posterior)
    t, observed = _whole_grid(series, problem.survey.step)
    xy, sigma = np.full((len(t), 2), np.nan), np.zeros((len(t), 2))
    xy[observed] = series.xy
    if given.series.sigma is not None:
        sigma[observed] = given.series.sigma
    absent = np.isnan(xy) & [True, series.channels == 2]
    rows = absent.any(axis=1)
    if not rows.any():
        return series
    signal = total_paths(given, posterior, t[rows], draws, seed, "signal")
    parts = np.stack([signal.real, signal.imag], axis=-1)[:, absent[rows]]
    xy[absent], sigma[absent] = np.median(parts, axis=0), parts.std(axis=0, ddof=1)
    note = f"{absent.sum():,} values were filled in from a model, and are not data."
    labels: dict[str, Any] = series.labels | {"notes": (*series.notes, note)}
    return Series(as_z(xy, series.channels), t=t, sigma=sigma, **labels)


def _whole_grid(series: Series, step: float) -> tuple[Floats, np.ndarray]:
    """With the skipped points of a regular grid, if it is on one; and where its own rows are."""
    counts = np.diff(series.t) / step
    whole = np.round(counts).astype(int)
    if np.abs(counts - whole).max() > 0.01 or whole.min() < 1 or whole.sum() > MAX_ROWS:
        return series.t, np.arange(len(series))
    index = np.r_[0, np.cumsum(whole)]
    return np.interp(np.arange(index[-1] + 1), index, series.t), index
