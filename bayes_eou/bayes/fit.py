"""A posterior: its draws, summary, verdict and file."""

import dataclasses
import html
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_eou.bayes import paths
from bayes_eou.bayes.convergence import convergence
from bayes_eou.bayes.verdict import Verdict, judge
from bayes_eou.data.series import Series
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import parts_of, priors_of
from bayes_eou.model.structure import theta_of
from bayes_eou.process.geometry import stretch
from bayes_eou.results import storage
from bayes_eou.results.intervals import interval_table
from bayes_eou.results.quantities import is_constant, quantities_of
from bayes_eou.results.result import Result
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import PathLike
from bayes_eou.support.limits import MAX_ARRAY_VALUES

# Pointwise terms, counted over all draws, that idata and a saved file hold without being asked.
_TERMS_IN_MEMORY, _TERMS_ON_DISK = 20_000_000, 1_000_000


@dataclasses.dataclass(frozen=True)
class Run:
    """What repeating a fit needs beyond its problem, and the modes that its chains missed."""

    seed: int
    tune: int
    target_accept: float
    versions: dict[str, str]
    missed_modes: list[str]


class Fit(Result):
    """The posterior that ``eou.fit`` returns and ``eou.load`` reads back."""

    def __init__(
        self,
        problem: Problem,
        posterior: Mapping[str, Floats],
        statistics: Mapping[str, np.ndarray],
        run: Run,
    ) -> None:
        super().__init__(problem)
        self._posterior, self._statistics, self._run = dict(posterior), dict(statistics), run

    @property
    def seed(self) -> int:
        return self._run.seed

    @property
    def versions(self) -> dict[str, str]:
        """Of Python and the libraries that did the sampling."""
        return dict(self._run.versions)

    @property
    def samples(self) -> pd.DataFrame:
        """One row a draw, chain after chain, and one column a quantity."""
        return pd.DataFrame({name: draws.ravel() for name, draws in self._posterior.items()})

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return convergence(self._problem, self._posterior)

    @cached_property
    def verdict(self) -> Verdict:
        diverging, missed = self._statistics["diverging"], self._run.missed_modes
        return judge(self._problem, self._posterior, self._convergence, diverging, missed)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The median and an equal-tailed interval of every quantity, with its diagnostics.

        psi is summarised on its circle, so an end of its interval may lie beyond ±pi/2. The
        note says "fixed", "not informed by the data" or "cut off by its prior" where that holds,
        and of a line that it "may be absent" or "may be a circle".
        """
        table = interval_table(self.model, self.series, self._posterior, level)
        notes = {
            part.key(role): note
            for part in parts_of(self.model)
            for role, note in part.notes(part.own(self._posterior)).items()
        }
        notes |= dict.fromkeys(self.verdict.uninformed, "not informed by the data")
        notes |= dict.fromkeys(self.verdict.cut_off, "cut off by its prior")
        notes |= {name: "fixed" for name, draws in self._posterior.items() if is_constant(draws)}
        return table.join(self._convergence).assign(note=[notes.get(n, "") for n in table.index])

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit as ArviZ expects it.

        It holds ``log_likelihood`` unless that would take over 160 MB; see ``with_log_likelihood``.
        """
        return self._tree(self._groups(_TERMS_IN_MEMORY))

    def with_log_likelihood(self, *, joint: bool = False) -> xr.DataTree:
        """``idata`` with a ``log_likelihood`` group, however large.

        A term is the density of one pair of frequencies (one x or y under "kalman") given all
        the others, which is what LOO needs. Under "exact" and "kalman" such terms do not add
        up to the likelihood, so give ArviZ's power-scaling ``joint=True``, the single total.
        """
        if joint:
            total = {"log_likelihood": _dataset({"z": self._statistics["loglik"]})}
            return self._tree(self._groups(0) | total)
        groups = self._groups(MAX_ARRAY_VALUES)
        if "log_likelihood" not in groups:
            raise EOUError("The pointwise terms would take over 4 GB; fit with fewer draws.")
        return self._tree(groups)

    def decompose(
        self, t: ArrayLike | None = None, *, level: float = 0.95, draws: int = 400, seed: int = 0
    ) -> xr.Dataset:
        """Each component's path with pointwise credible bands, at the series's times or any others.

        The variables ``x``, ``y``, ``amplitude`` and ``phase`` run over ``component``,
        ``statistic`` (lower, estimate, upper) and ``t``. Besides the named ones, the
        components are "trend", "signal" (the sum of those that do not merely drive another) and
        "observation" (with the model's noise too). An oscillation's amplitude is its ellipse's
        root-mean-square radius, and its phase is in radians against steady rotation at the median
        beta. The attribute ``assumption`` says what a band-limited fit assumes outside its band.
        """
        return paths.decompose(self._problem, self._posterior, t, level, draws, seed)

    def forecast(
        self, t: ArrayLike, *, level: float = 0.95, draws: int = 1000, seed: int = 0
    ) -> pd.DataFrame:
        """Medians and intervals of new observations at ``t``, with parameter uncertainty.

        They include the model's noise. Where that is only a floor inside a band, as for the
        wobble, they are far too wide: take the component "signal" of ``decompose(t)`` instead.
        """
        return paths.forecast(self._problem, self._posterior, t, level, draws, seed)

    def fill_gaps(self, *, draws: int = 400, seed: int = 0) -> Series:
        """The series with each missing value or row replaced by the signal's posterior median.

        ``sigma`` holds the posterior standard deviation of what was filled in. Use the result
        for display: a new fit would take the filled values for data.
        """
        return paths.fill_gaps(self._problem, self._posterior, draws, seed)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one netCDF file, which ``eou.load`` and ArviZ both open."""
        run = self._run
        details = {
            "seed": run.seed,
            "tune": run.tune,
            "target_accept": run.target_accept,
            "versions": run.versions,
            "missed_modes": run.missed_modes,
        }
        stored = storage.Stored("fit", self._problem, details, self._groups(_TERMS_ON_DISK))
        return storage.save(path, stored, overwrite=overwrite)

    def _tree(self, groups: dict[str, xr.Dataset]) -> xr.DataTree:
        return xr.DataTree.from_dict(groups | storage.data_groups(self.series))

    def _groups(self, most_terms: int) -> dict[str, xr.Dataset]:
        posterior = _dataset(self._posterior)
        for quantity in quantities_of(self.model):
            posterior[quantity.name].attrs["units"] = quantity.unit(self.series)
        groups = {
            "posterior": posterior,
            "sample_stats": _dataset(self._statistics),
            "log_prior": _dataset(log_priors(self)),
        }
        shape = self._statistics["loglik"].shape
        likelihood = self._problem.likelihood
        least = likelihood.observations // 4 * np.prod(shape)
        if least <= most_terms and np.prod(shape) * likelihood.term_count <= most_terms:
            pointwise = likelihood.terms(theta_of(self.model, self.samples))
            groups["log_likelihood"] = _dataset({"z": pointwise.reshape(*shape, -1)})
        return groups

    def _heading(self) -> list[str]:
        return [f"Fit: {self._problem.describe()}", self.series.describe()]

    def _short_table(self) -> pd.DataFrame:
        table = self.summary()
        table = table.loc[table["note"] != "fixed", ["estimate", "lower", "upper", "unit", "note"]]
        return table.rename(columns={"estimate": "median", "lower": "2.5%", "upper": "97.5%"})

    def __repr__(self) -> str:
        table = self._short_table().to_string(float_format="{:.5g}".format, index_names=False)
        return "\n".join([*self._heading(), table, str(self.verdict)])

    def _repr_html_(self) -> str:
        def paragraph(lines: list[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"

        table = self._short_table().to_html(float_format="{:.5g}".format, index_names=False)
        return paragraph(self._heading()) + table + paragraph(str(self.verdict).splitlines())


def _dataset(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    dimensions = ("chain", "draw", "term")
    shape = next(iter(arrays.values())).shape
    return xr.Dataset(
        {name: (dimensions[: array.ndim], array) for name, array in arrays.items()},
        coords={name: np.arange(size) for name, size in zip(dimensions, shape, strict=False)},
    )


def log_priors(fit: Fit) -> dict[str, Floats]:
    """The log density of each prior as it was stated, by (chain, draw)."""
    angles = {quantity.name for quantity in quantities_of(fit.model) if quantity.turn}
    densities = {}
    for name, prior in priors_of(fit.model).items():
        draws = fit._posterior[name]
        if name in angles and prior.call.family == "Uniform":
            densities[name] = np.full(draws.shape, -np.log(np.ptp(prior.support)))
        elif name in angles:
            densities[name] = prior.orientation_logpdf(draws)
        elif prior.call.family == "Stretch":
            # It is stated as a density on the plane of s cos(2 psi) and s sin(2 psi).
            densities[name] = prior.logpdf(draws) + np.log(draws / (4 * stretch(draws)))
        else:
            densities[name] = prior.logpdf(draws)
    return densities


def draws_of(fit: Fit) -> Mapping[str, Floats]:
    """Every quantity by (chain, draw), without the cost of ``idata``."""
    return fit._posterior


def statistics_of(fit: Fit) -> Mapping[str, np.ndarray]:
    return fit._statistics


def run_of(fit: Fit) -> Run:
    return fit._run


def fit_from_stored(stored: storage.Stored) -> Fit:
    posterior, statistics = (
        {str(name): array.to_numpy() for name, array in stored.groups[group].items()}
        for group in ("posterior", "sample_stats")
    )
    details = stored.details
    run = Run(
        seed=details["seed"],
        tune=details["tune"],
        target_accept=details["target_accept"],
        versions=details["versions"],
        missed_modes=details["missed_modes"],
    )
    return Fit(stored.problem, posterior, statistics, run)


def as_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise EOUError(f"Expected a Fit from eou.fit or eou.load, not a {type(fit).__name__}.")
    return fit
