"""How large each oscillation was in the record, which its stationary size need not resemble."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.paths import paths
from bayes_eou.inference.results.intervals import interval_table
from bayes_eou.inference.results.quantities import (
    CHANGE_YEAR,
    is_constant,
    phase_epoch,
    phase_role,
    realised_roles,
    rotary_roles,
)
from bayes_eou.inference.results.wording import Label
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.component import Orbit
from bayes_eou.model.measured import measured_in
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.queries import turning
from bayes_eou.process.geometry import stretch, wrap_angle
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import collected_notices

# About one for each pixel of a panel's width, and ample for a mean of a slowly changing amplitude.
_MOST_TIMES = 600
# Time against precision: an end of a 95% interval is then good to about 3% of its width.
PATH_DRAWS = 400
# A mean over this share of a cycle, once sharpened, loses under 0.1% of an amplitude.
_BLOCK_IN_CYCLES = 0.1
# Each side of a change must hold more than one of the Chandler wobble's cycles.
_FEWEST_YEARS_A_SIDE = 2


def sparse_times(series: Series) -> Floats:
    """As many of its times as a plot or a mean over the record needs."""
    return series.t[:: math.ceil(len(series) / _MOST_TIMES)]


def realised(
    problem: Problem, posterior: Mapping[str, Floats], drawn: xr.Dataset
) -> dict[str, Floats]:
    """Draws of the sizes and phases that are no parameters, over the times of these paths."""
    found: dict[str, Floats] = {}
    rows, t = drawn["sample"].to_numpy(), drawn["t"].to_numpy()
    rotary = rotary_roles(problem.series)
    for component in turning(problem.model):
        draws = {name: np.ravel(each) for name, each in component.own(posterior).items()}
        path, roles = (
            drawn.sel(component=component.title),
            realised_roles(component, problem.series),
        )
        radius = path["amplitude"].to_numpy()
        size = np.sqrt(np.average(radius**2, axis=1, weights=np.gradient(t)))
        if problem.series.channels == 1:
            found[component.key("amplitude")] = size
            continue
        if isinstance(component, Oscillator):
            draws = {name: each[rows] for name, each in draws.items()}
        else:
            # A steady size is known for every draw of the posterior, and not only for these.
            axes = component.derive(draws)
            size = np.hypot(axes["semi_major"], axes["semi_minor"]) / np.sqrt(2)
        beta, rho, _ = orbit = component.orbit(draws)
        circle = size / np.sqrt(np.cosh(stretch(rho)))
        major, minor = circle / rho, np.copysign(circle * rho, beta)
        sizes = {
            "semi_major": major,
            "semi_minor": minor,
            rotary[0]: (major - minor) / 2,
            rotary[1]: (major + minor) / 2,
        }
        # Only against a known frequency has a phase a meaning.
        if phase_role(rotary[0]) in roles and is_constant(np.asarray(beta)):
            z = path["x"].to_numpy() + 1j * path["y"].to_numpy()
            phases = _phases(orbit, z, t - phase_epoch(problem.series))
            pairs = zip(rotary, phases, strict=True)
            sizes |= {phase_role(role): phase for role, phase in pairs if sizes[role].any()}
        if "amplitude_ratio" in roles:
            sizes |= _change(radius, t)
        found |= {component.key(role): each for role, each in sizes.items()}
    return {name: each for name, each in found.items() if name not in posterior}


def _phases(orbit: Orbit, z: Complexes, t: Floats) -> tuple[Floats, Floats]:
    """Of the clockwise part and the anticlockwise one, from the mean of the path's circle."""
    beta, rho, psi = (each[:, None] for each in np.broadcast_arrays(*orbit))
    aligned = z * np.exp(-1j * psi)
    circle = (aligned.real * rho + 1j * aligned.imag / rho) * np.exp(-1j * beta * t)
    lead = np.sign(beta[:, 0]) * np.angle(np.average(circle, axis=1, weights=np.gradient(t)))
    return wrap_angle(psi[:, 0] - lead, 0.0, 2 * np.pi), wrap_angle(
        psi[:, 0] + lead, 0.0, 2 * np.pi
    )


def _change(radius: Floats, t: Floats) -> dict[str, Floats]:
    if min(CHANGE_YEAR - t[0], t[-1] - CHANGE_YEAR) < _FEWEST_YEARS_A_SIDE or t[0] < 1000:
        return {}
    after, before = (
        np.average(radius, axis=1, weights=np.gradient(t) * side)
        for side in (t >= CHANGE_YEAR, t < CHANGE_YEAR)
    )
    return {"amplitude_ratio": after / before}


def record_paths(
    problem: Problem, posterior: Mapping[str, Floats], draws: int = PATH_DRAWS
) -> xr.Dataset:
    """The paths from which every result takes its realised sizes."""
    problem, posterior = _in_blocks(problem, posterior)
    # The notice of a band's paths is about their noise, which is no part of an amplitude.
    with collected_notices():
        return paths(problem, posterior, sparse_times(problem.series), draws, 0)


def _in_blocks(
    problem: Problem, posterior: Mapping[str, Floats]
) -> tuple[Problem, Mapping[str, Floats]]:
    """A band far below the Nyquist frequency is all in the means of a few rows at a time."""
    series, band = problem.series, problem.method.band
    if band is None or series.dt is None or problem.likelihood.IN_TIME:
        return problem, posterior
    if problem.integral or measured_in(problem.model):
        return problem, posterior
    size = int(min(_BLOCK_IN_CYCLES / (np.abs(band).max() * series.dt), len(series) / _MOST_TIMES))
    if size < 2:
        return problem, posterior

    def means(values: np.ndarray) -> np.ndarray:
        first, count = len(values) % size // 2, len(values) // size
        return values[first : first + count * size].reshape(count, size, *values.shape[1:]).mean(1)

    sigma = None if series.sigma is None else np.sqrt(means(series.sigma**2) / size)
    z = means(series.z)
    # A mean differs from the central value by this much of the curvature.
    z[1:-1] -= np.diff(z, 2) * (1 - size**-2) / 24
    blocks = Series(z, t=means(series.t), sigma=sigma, **series.labels)
    noise = {k: v / np.sqrt(size) for k, v in posterior.items() if k == "noise_sd"}
    return replace(problem, series=blocks), {**posterior, **noise}


def sizes_table(
    labels: Mapping[str, Label], draws: Mapping[str, Floats], level: float
) -> pd.DataFrame:
    """In the columns of a summary."""
    table = interval_table(labels, draws, level)
    return table.assign(note=np.where(table["sd"] == 0, "fixed", ""))
