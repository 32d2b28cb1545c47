"""Paths of the components given the data: a simulation smoother for each posterior draw.

A draw from the model, plus the smoothed difference between the data and that draw, is a draw
from the conditional distribution (Durbin and Koopman's construction).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.data.series import Series
from bayes_eou.likelihood import kalman_kernel, terms
from bayes_eou.likelihood.likelihoods import Kernel, theta_of
from bayes_eou.likelihood.native import OFFSET_X, SHARED
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.band import describe_band
from bayes_eou.model.components import NOISE, OFFSETS, oscillations_of
from bayes_eou.model.survey import midpoint
from bayes_eou.model.values import process_of, trend_of, white_noise
from bayes_eou.process.paths import complex_normal
from bayes_eou.results.intervals import spread_evenly, tails
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, notice, whole_number
from bayes_eou.support.limits import MAX_ARRAY_VALUES, MAX_DRAWS, MAX_ROWS
from bayes_eou.support.seeds import generator

_TOTALS = ("trend", "signal", "observation")


def _times(t: Any) -> Floats:
    return Series(np.broadcast_to(0j, np.size(t)), t=np.atleast_1d(t)).t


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
    if problem.method.likelihood == "kalman" and series.sigma is not None:
        sigma[observed] = series.sigma
    return Series(xy, t=times, sigma=sigma), np.searchsorted(times, t)


def _draw_offset(kernel: Kernel, theta: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """The unknown mean, under a flat prior. The log density is quadratic in it."""
    at = len(theta) - SHARED + OFFSET_X
    probes = np.tile(theta, (3, 1))
    probes[1:, at : at + 2] += scale * np.eye(2)
    slopes = kernel.evaluate(probes)[1][:, at : at + 2]
    covariance = np.linalg.inv((slopes[0] - slopes[1:]) / scale)
    noise = np.linalg.cholesky(covariance) @ rng.standard_normal(2)
    return np.asarray(theta[at : at + 2] + covariance @ slopes[0] + noise)


def conditional_paths(
    problem: Problem, posterior: Mapping[str, Floats], t: Floats, draws: int, seed: int
) -> tuple[dict[str, Floats], Complexes]:
    """The draws used, and paths by (draw, component, time): oscillations, then the totals."""
    parts, centre = oscillations_of(problem.model), midpoint(problem.series.t)
    draws = whole_number("draws", draws, 2, MAX_DRAWS)
    if 2 * draws * (len(parts) + len(_TOTALS)) * len(t) > MAX_ARRAY_VALUES:
        raise EOUError(
            f"{draws:,} paths at {len(t):,} times take over 4 GB; ask for fewer of either."
        )
    chosen, rng = spread_evenly(posterior, draws), generator(seed)
    series, wanted = _with_times(problem, t)
    kernel = Kernel(f"kalman{len(parts)}", kalman_kernel.pack(series, centre))
    fed, thetas = kalman_kernel.values_of(kernel.data), theta_of(problem.model, chosen)
    paths = np.empty((draws, len(parts) + len(_TOTALS), len(t)), dtype=complex)
    for index, theta in enumerate(thetas):
        values = {name: column[index] for name, column in chosen.items()}
        if OFFSETS[0] not in values:
            fed[:] = series.xy
            offset = _draw_offset(kernel, theta, np.sqrt(problem.survey.raw_variance), rng)
            values |= dict(zip(OFFSETS, offset, strict=True))
        free = np.array([process_of(part, values).simulate(series.t, rng) for part in parts])
        imagined = free.sum(axis=0) + white_noise(values, series, rng)
        fed[:] = series.xy - imagined.view(float).reshape(-1, 2)
        (trace,) = next(terms.kalman_traces(kernel, theta_of(problem.model, values)[None]))
        smoothed = trace[wanted, kalman_kernel.SMOOTHED :].copy().view(complex)
        paths[index, :-3] = free[:, wanted] + smoothed.T
        paths[index, -3] = trend_of(values, t - centre)
        paths[index, -2] = paths[index, :-2].sum(axis=0)
        noise = np.sqrt(2) * values.get(NOISE, 0.0) * complex_normal(rng, len(t))
        paths[index, -1] = paths[index, -2] + noise
    return chosen, paths


def _assumption(problem: Problem) -> str:
    if problem.method.band is None:
        return "The model was fitted at every frequency."
    band = describe_band(problem.method.band, problem.series.time_unit)
    assumption = (
        f"The model was fitted to {band} only, and these paths assume that it holds at every "
        "other frequency too, with its noise white."
    )
    notice(assumption)
    return assumption


def decompose(
    problem: Problem, posterior: Mapping[str, Floats], t: Any, level: float, draws: int, seed: int
) -> xr.Dataset:
    series, parts = problem.series, oscillations_of(problem.model)
    times, (low, high) = series.t if t is None else _times(t), tails(level)
    names = [part.name or "oscillation" for part in parts]
    for name in set(names) & set(_TOTALS):
        raise EOUError(f"A decomposition has its own {name!r}; give the component another name.")
    chosen, paths = conditional_paths(problem, posterior, times, draws, seed)
    marks = [low, 0.5, high]
    table = np.full((4, paths.shape[1], 3, len(times)), np.nan)
    for index in range(paths.shape[1]):
        table[0, index] = np.quantile(paths[:, index].real, marks, axis=0)
        table[1, index] = np.quantile(paths[:, index].imag, marks, axis=0)
    for index, part in enumerate(parts):
        process = process_of(part, {name: column[:, None] for name, column in chosen.items()})
        aligned = paths[:, index] * np.exp(-1j * process.psi)
        circle = aligned.real * process.rho + 1j * aligned.imag / process.rho
        table[2, index] = np.quantile(abs(circle) * np.sqrt(process.sigma2 / process.A2), marks, 0)
        turn = process.psi - np.median(process.beta) * (times - midpoint(series.t))
        steady = circle * np.exp(1j * turn)
        typical = steady.mean(axis=0)
        departure = np.angle(steady * typical.conj())
        table[3, index] = np.unwrap(np.angle(typical)) + np.quantile(departure, marks, axis=0)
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
    times, marks = _times(t), [0.5, *tails(level)]
    observations = conditional_paths(problem, posterior, times, draws, seed)[1][:, -1]
    columns = np.vstack([np.quantile(part(observations), marks, 0) for part in (np.real, np.imag)])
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
    return Series(xy, t=filled.t, sigma=sigma, **series.labels | {"notes": (*series.notes, note)})


def _absent_times(series: Series, step: float) -> Floats:
    """The skipped points of a regular grid. A series on no grid has none."""
    counts = np.diff(series.t) / step
    whole = np.round(counts).astype(int)
    if np.abs(counts - whole).max() > 0.01 or whole.min() < 1 or whole.sum() > MAX_ROWS:
        return series.t
    index = np.r_[0, np.cumsum(whole)]
    return np.interp(np.arange(index[-1] + 1), index, series.t)
