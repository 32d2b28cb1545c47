"""Paths of the components given the data: a simulation smoother for each posterior draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.components.trend import with_unknown_level
from bayes_eou.data.series import Series, times_in
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.problem import Problem
from bayes_eou.linear.simulation import noise_path, path_of
from bayes_eou.linear.system import Signal
from bayes_eou.model.band import describe_band
from bayes_eou.model.model import orbiting, settings_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.structure import assemble_as_compiled, mean_functions
from bayes_eou.model.survey import midpoint
from bayes_eou.process.geometry import stretch
from bayes_eou.results.intervals import spread_evenly, tails
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, notice, whole_number
from bayes_eou.support.limits import MAX_ARRAY_VALUES, MAX_DRAWS, MAX_ROWS
from bayes_eou.support.seeds import as_seed, generator
from bayes_eou.support.threads import map_in_threads

_TOTALS = ("trend", "signal", "observation")


def _times(series: Series, t: Any) -> Floats:
    return Series(np.broadcast_to(0j, np.size(t)), t=times_in(series, t)).t


def _with_times(problem: Problem, t: Floats) -> tuple[Series, np.ndarray]:
    """The series with empty rows at the new times, and where each of ``t`` now is."""
    series = problem.series
    after = np.clip(np.searchsorted(series.t, t), 1, len(series) - 1)
    nearest = series.t[after - (t - series.t[after - 1] < series.t[after] - t)]
    t = np.where(np.abs(t - nearest) < 1e-6 * problem.survey.step, nearest, t)
    times = np.union1d(series.t, t)
    observed = np.searchsorted(times, series.t)
    xy, sigma = np.full((len(times), 2), np.nan), np.zeros((len(times), 2))
    xy[observed] = series.xy
    if problem.likelihood.IN_TIME and series.sigma is not None:
        sigma[observed] = series.sigma
    return Series(xy, t=times, sigma=sigma), np.searchsorted(times, t)


def conditional_paths(
    problem: Problem, posterior: Mapping[str, Floats], t: Floats, draws: int, seed: int
) -> tuple[dict[str, Floats], Complexes]:
    """The draws used, and paths by (draw, component, time): the named ones, then the totals."""
    parts, centre = orbiting(problem.model), midpoint(problem.series.t)
    draws, seed = whole_number("draws", draws, 2, MAX_DRAWS), as_seed(seed)
    if 2 * draws * (len(parts) + len(_TOTALS)) * len(t) > MAX_ARRAY_VALUES:
        raise EOUError(
            f"{draws:,} paths at {len(t):,} times take over 4 GB; ask for fewer of either."
        )
    chosen = spread_evenly(posterior, draws)
    series, wanted = _with_times(problem, t)
    model = with_unknown_level(problem.model, problem.survey)
    fixed = {key: value for key, value in settings_of(model).items() if key not in chosen}
    smoother = Kalman(series, model, Method(Kalman.NAME, None, True), keep_zero=True, centre=centre)
    functions = mean_functions(model, t, centre)
    paths = np.empty((draws, len(parts) + len(_TOTALS), len(t)), dtype=complex)

    def draw_path(index: int) -> None:
        rng = generator(seed, index)
        values = fixed | {name: float(column[index]) for name, column in chosen.items()}
        states = {i: path[wanted] for i, path in smoother.conditional_states(values, rng).items()}
        system, signals = assemble_as_compiled(model, values)
        trend = sum((signal for part, signal in signals.items() if part.RANK), Signal())
        for row, signal in enumerate([*(signals[part] for part in parts), trend, system.output]):
            paths[index, row] = path_of(signal, states, functions)
        paths[index, -1] = paths[index, -2] + noise_path(system.noise, None, len(t), rng)

    map_in_threads(draw_path, draws, rows=len(series))
    return chosen, paths


def _quantiles(samples: Floats, marks: Sequence[float]) -> Floats:
    """Along the first axis. Sorting first is several times as fast as np.quantile alone."""
    ordered = np.ascontiguousarray(samples.T)
    ordered.sort(axis=1)
    share, below = np.modf(np.multiply(marks, len(samples) - 1))
    lower, upper = (ordered[:, below.astype(int) + step] for step in (0, 1))
    return np.asarray((lower + share * (upper - lower)).T)


def _assumption(problem: Problem) -> str:
    if problem.method.band is None:
        return "The model was fitted at every frequency."
    band = describe_band(problem.method.band, problem.series.time_unit)
    assumption = (
        f"The model was fitted to {band} only, and these paths assume that it holds at every "
        "other frequency too, with its noise white. If the noise is only a floor inside the band, "
        'forecasts are too wide; the decomposition\'s "signal" leaves it out.'
    )
    notice(assumption)
    return assumption


def decompose(
    problem: Problem, posterior: Mapping[str, Floats], t: Any, level: float, draws: int, seed: int
) -> xr.Dataset:
    series, parts = problem.series, orbiting(problem.model)
    times, (low, high) = series.t if t is None else _times(series, t), tails(level)
    names = [part.title for part in parts]
    for name in set(names) & set(_TOTALS):
        raise EOUError(f"A decomposition has its own {name!r}; give the component another name.")
    chosen, paths = conditional_paths(problem, posterior, times, draws, seed)
    marks = [low, 0.5, high]
    table = np.full((4, paths.shape[1], 3, len(times)), np.nan)
    for index in range(paths.shape[1]):
        table[0, index] = _quantiles(paths[:, index].real, marks)
        table[1, index] = _quantiles(paths[:, index].imag, marks)
    for index, part in enumerate(parts):
        orbit = part.orbit({role: draws[:, None] for role, draws in part.own(chosen).items()})
        aligned = paths[:, index] * np.exp(-1j * orbit.psi)
        circle = aligned.real * orbit.rho + 1j * aligned.imag / orbit.rho
        table[2, index] = _quantiles(abs(circle) * np.sqrt(np.cosh(stretch(orbit.rho))), marks)
        beta = np.median(orbit.beta)
        if not isinstance(part, Oscillator):
            # A nearly flat line turns either way from draw to draw, with one phase along its axis.
            beta = np.copysign(np.abs(orbit.beta).max(), beta)
            circle = np.where(orbit.beta * beta < 0, circle.conj(), circle)
        turn = beta * (times - midpoint(series.t))
        steady = circle * np.exp(1j * orbit.psi) * np.exp(-1j * turn)
        typical = steady.mean(axis=0)
        departure = np.angle(steady * typical.conj())
        table[3, index] = np.unwrap(np.angle(typical)) + _quantiles(departure, marks)
    units = {"x": series.unit, "y": series.unit, "amplitude": series.unit, "phase": "rad"}
    return xr.Dataset(
        {
            name: (("component", "statistic", "t"), values, {"units": unit})
            for (name, unit), values in zip(units.items(), table, strict=True)
        },
        coords={
            "component": [*names, *_TOTALS],
            "statistic": ["lower", "estimate", "upper"],
            "t": ("t", times, {"units": series.time_unit}),
        },
        attrs={"level": level, "assumption": _assumption(problem)},
    )


def forecast(
    problem: Problem, posterior: Mapping[str, Floats], t: Any, level: float, draws: int, seed: int
) -> pd.DataFrame:
    times, marks = _times(problem.series, t), [0.5, *tails(level)]
    observations = conditional_paths(problem, posterior, times, draws, seed)[1][:, -1]
    columns = np.vstack([_quantiles(part(observations), marks) for part in (np.real, np.imag)])
    names = [axis + suffix for axis in "xy" for suffix in ("", "_lower", "_upper")]
    table = pd.DataFrame(columns.T, index=pd.Index(times, name="t"), columns=names)
    table.attrs = {"level": level, "unit": problem.series.unit, "assumption": _assumption(problem)}
    return table


def fill_gaps(problem: Problem, posterior: Mapping[str, Floats], draws: int, seed: int) -> Series:
    series = problem.series
    filled, _ = _with_times(problem, _absent_times(series, problem.survey.step))
    xy, rows = filled.xy.copy(), np.isnan(filled.z)
    if not rows.any():
        return series
    signal = conditional_paths(problem, posterior, filled.t[rows], draws, seed)[1][:, -2]
    signal = np.stack([signal.real, signal.imag], axis=-1)
    absent, sigma = np.isnan(xy[rows]), np.array(filled.sigma)
    xy[rows] = np.where(absent, np.median(signal, axis=0), xy[rows])
    sigma[rows] = np.where(absent, signal.std(axis=0, ddof=1), sigma[rows])
    note = f"{absent.sum():,} values were filled in from a model, and are not data."
    labels: dict[str, Any] = series.labels | {"notes": (*series.notes, note)}
    return Series(xy, t=filled.t, sigma=sigma, **labels)


def _absent_times(series: Series, step: float) -> Floats:
    """The skipped points of a regular grid. A series on no grid has none."""
    counts = np.diff(series.t) / step
    whole = np.round(counts).astype(int)
    if np.abs(counts - whole).max() > 0.01 or whole.min() < 1 or whole.sum() > MAX_ROWS:
        return series.t
    index = np.r_[0, np.cumsum(whole)]
    return np.interp(np.arange(index[-1] + 1), index, series.t)
