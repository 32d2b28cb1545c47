"""The wobbles since 1846: one model for IERS C01, and the questions that it answers."""

import dataclasses
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data import polar
from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.amplitudes import sizes_table
from bayes_eou.inference.bayes.nuts import FEWEST_TUNE, Sampling
from bayes_eou.inference.bayes.posterior import Fit, draws_of
from bayes_eou.inference.fit import sample_about
from bayes_eou.inference.results.intervals import spread_evenly
from bayes_eou.inference.results.quantities import CHANGE_YEAR
from bayes_eou.inference.results.wording import Label, described
from bayes_eou.likelihood.low_pass import LowPass
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.model import Model, components_of
from bayes_eou.model.queries import priors_of
from bayes_eou.optimisation.senses import Found
from bayes_eou.optimisation.starts import Starts
from bayes_eou.polar.courses import Courses, courses_of
from bayes_eou.polar.eras import model_for
from bayes_eou.polar.wobble import Comparisons
from bayes_eou.process.paths import complex_normal
from bayes_eou.selection.checks.reference import Reference
from bayes_eou.support.arrays import Floats
from bayes_eou.support.seeds import generator

MODEL, STEADY = "wobble-history", "steady"
# The warm-up and the acceptance rate. The posterior is nearly normal about its mode, so longer
# steps than usual serve, and they halve the wait.
TUNE, TARGET_ACCEPT = 250, 0.8
# The International Latitude Service began in 1900, and the Bureau International de l'Heure's series
# in 1962.
ERAS = (1900, 1962)
ANNUAL = tuple(f"annual_{role}" for role in ("eccentricity", "semi_major", "semi_minor", "psi"))
# In a shorter record nothing can be seen to change, and an era needs half as many.
_FEWEST_YEARS = 20
_LEFT_OUT = (
    "The Whittle posterior and the paper's narrow-band fits need even steps and errors that do not "
    "change, so they are left out. A bootstrap takes many minutes here, and --replicates adds it."
)
# They give a chance near 5% to a third of a point.
_SIMULATIONS = 4000


def has_history(series: Series) -> bool:
    return series.layout == polar.C01 and float(np.ptp(series.t)) >= _FEWEST_YEARS


def at_ten_a_year(c01: Series) -> Series:
    """From 1890 there are twenty rows a year, and ten hold all of the model's band.

    The faster half of the spectrum is removed first, and with it half of each error's variance.
    """
    steps = np.rint(np.diff(c01.t) * polar.DAYS_PER_YEAR / polar.C01_STEP_DAYS).astype(int)
    first = int(np.argmax(steps == 1))
    if (steps[first:] != 1).any() or np.isnan(c01.z[first:]).any():
        return c01
    z, factor, dense = c01.z.copy(), np.ones((len(c01), 1)), np.arange(len(c01) - first)
    z[first:], factor[first:] = LowPass(dense, z[first:], dense, 0.25)(z[first:]), np.sqrt(0.5)
    rows = np.r_[:first, first : len(c01) : 2]
    note = (
        f"The fit uses {len(rows):,} of the {len(c01):,} rows, ten a year, after a filter that "
        "removes only frequencies above 5 cycles a year."
    )
    sigma = None if c01.sigma is None else (c01.sigma * factor)[rows]
    labels: dict[str, Any] = c01.labels | {"notes": (*c01.notes, note)}
    return Series(z[rows], t=c01.t[rows], sigma=sigma, **labels)


def history_posterior(series: Series, sampling: Sampling, model: Model | None = None) -> Fit:
    """The priors say where each peak is, so their medians lead to the mode without a search."""
    problem = make_problem(series, model or model_for(MODEL, series))
    medians = {key: float(prior.ppf(0.5)) for key, prior in priors_of(problem.model).items()}
    found = Reference.best(problem, [medians | Starts(problem).background()])
    return sample_about(Found(found.objective, [found.mode]), [], sampling)


def steady_model(series: Series) -> Model:
    """With one strength for the Chandler forcing."""
    model = model_for(MODEL, series)
    chandler, *others = components_of(model)
    return rebuilt(model, [dataclasses.replace(chandler, changes=()), *others])


def compare_steady(fit: Fit, sampling: Sampling) -> Comparisons:
    """Without the forcing's course there is less to sample, so a shorter run serves."""
    beside = Comparisons(skipped=[_LEFT_OUT])
    draws, tune = max(sampling.draws * 7 // 10, 10), max(sampling.tune * 6 // 10, FEWEST_TUNE)
    sampling = dataclasses.replace(sampling, draws=draws, tune=tune)
    sample = partial(history_posterior, fit.series, sampling, steady_model(fit.series))
    beside.attempt(STEADY, "The fit with a steady forcing: ", sample)
    return beside


class Weakness(NamedTuple):
    """The chances, under steady forcing, of a wobble as weak as the recent one.

    ``at_the_end`` is for the same years, and ``at_some_time`` for any as many years of the record.
    """

    at_the_end: float
    at_some_time: float


@dataclasses.dataclass(frozen=True)
class History:
    fit: Fit
    beside: Comparisons

    @cached_property
    def courses(self) -> Courses:
        names = ["chandler_A2", *ANNUAL, "noise_sd"]
        return courses_of(self.fit, "chandler", ["amplitude", "phase"], names)

    @cached_property
    def eras(self) -> dict[str, tuple[float, float]]:
        """Two spans by name: those of two services, or else the record's halves."""
        first, last = (round(float(year), 1) for year in self.fit.series.t[[0, -1]])
        start, middle = max(first, ERAS[0]), float(ERAS[1])
        if min(middle - start, last - middle) < _FEWEST_YEARS / 2:
            start, middle = first, round((first + last) / 2)
        spans = (start, middle), (middle, last + 0.1)
        return {f"{int(begin)} to {int(end - 0.15)}": (begin, end) for begin, end in spans}

    def by_era(self, name: str) -> list[Floats]:
        return [self.courses.mean(name, *span) for span in self.eras.values()]

    def era_table(self) -> pd.DataFrame:
        """Rows for a summary, such as annual_eccentricity_1900_to_1961."""
        labels, draws = dict[str, Label](), {}
        for name in (*ANNUAL, "chandler_A2"):
            whole = self.courses.labels[name]
            for era, means in zip(self.eras, self.by_era(name), strict=True):
                key = f"{name}_{era.replace(' ', '_')}"
                labels[key], draws[key] = whole._replace(text=f"{whole.text}, {era}"), means
        return described(sizes_table(labels, draws, 0.95), "Means by era.", {}, labels=labels)

    def fell(self, name: str) -> float:
        """The probability that a quantity's mean is lower in the second era."""
        before, after = self.by_era(name)
        return float(np.mean(after < before))

    @property
    def steady(self) -> Fit | None:
        (fit,) = self.beside.results.get(STEADY, [None])
        return fit if isinstance(fit, Fit) else None

    @cached_property
    def weakness(self) -> Weakness | None:
        t, amplitude = self.courses.t, self.courses.draws["chandler_amplitude"]
        if self.steady is None or min(CHANGE_YEAR - t[0], t[-1] - CHANGE_YEAR) < 2:
            return None
        alpha = spread_evenly(draws_of(self.steady), _SIMULATIONS)["chandler_alpha"]
        return chance_of_weakness(t, amplitude, int(np.sum(t >= CHANGE_YEAR)), alpha)


def chance_of_weakness(t: Floats, amplitude: Floats, recent: int, alpha: Floats) -> Weakness:
    """From draws of an amplitude by (draw, time), whose last ``recent`` times are in question.

    The measure is their mean over that of the other times. Under steady forcing, its distribution
    depends on the damping alone.
    """
    normals = complex_normal(generator(0), len(t) * len(alpha)).reshape(len(t), -1)
    wobble = normals.copy()
    for row, step in enumerate(np.diff(t), start=1):
        kept = np.exp(-alpha * step)
        wobble[row] = kept * wobble[row - 1] + np.sqrt(1 - kept**2) * normals[row]

    def ratios(sizes: Floats) -> Floats:
        """For every stretch of that length."""
        totals = np.pad(np.cumsum(sizes, axis=1), ((0, 0), (1, 0)))
        inside = totals[:, recent:] - totals[:, :-recent]
        return np.asarray(inside / recent / ((totals[:, -1:] - inside) / (len(t) - recent)))

    seen, simulated = np.resize(ratios(amplitude)[:, -1], len(alpha)), ratios(np.abs(wobble.T))
    chances = (np.mean(each <= seen) for each in (simulated[:, -1], simulated.min(axis=1)))
    return Weakness(*map(float, chances))
