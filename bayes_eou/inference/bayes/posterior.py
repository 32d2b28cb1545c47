"""A posterior: its draws, summary, verdict and file."""

import dataclasses
import html
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes import groups, history, paths
from bayes_eou.inference.bayes.amplitudes import realised, sizes_table, sparse_times
from bayes_eou.inference.bayes.compat import for_arviz
from bayes_eou.inference.bayes.convergence import convergence
from bayes_eou.inference.bayes.forecast import forecast
from bayes_eou.inference.bayes.verdict import Verdict, judge
from bayes_eou.inference.results import storage
from bayes_eou.inference.results.intervals import interval_table, tails
from bayes_eou.inference.results.latex import latex_table
from bayes_eou.inference.results.quantities import estimated, is_constant
from bayes_eou.inference.results.result import Result
from bayes_eou.inference.results.wording import in_degrees, plain_names, readable
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import components_of, externals_of
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, collected_notices, notice, unknown, whole_number
from bayes_eou.support.files import PathLike
from bayes_eou.support.limits import MAX_ARRAY_VALUES

# Pointwise terms, counted over all draws, that idata and a saved file hold without being asked:
# 160 MB, which a laptop spares, and 8 MB, which can be mailed.
_TERMS_IN_MEMORY, _TERMS_ON_DISK = 20_000_000, 1_000_000
# Enough simulated series for a band in a plot; fewer of a long one, to keep each group near 80 MB.
_REPLICATES, _FEWEST_REPLICATES, _REPLICATED_ROWS = 200, 50, 5_000_000
_MEAN_REMOVED = (
    "The series of this fit is the data less the posterior mean of the mean that eou.observe was "
    "given. Checks, paths and forecasts leave out that mean and its uncertainty; use "
    "pm.sample_posterior_predictive to include them."
)


@dataclasses.dataclass(frozen=True)
class Run:
    """What repeating a fit needs beyond its problem, and the modes that its chains missed.

    None stands for what is not known, as of draws that a user took with ``pm.sample``. ``sampler``
    is the argument of ``fit``, and ``algorithm`` names what made the draws. The last three come
    from a user's PyMC model: its ``cautions``, whether a mean with parameters of its own was
    subtracted from the series, and the failures of chains that could not cross the seam of a psi.
    """

    seed: int | None
    tune: int | None
    target_accept: float | None
    sampler: str | None
    algorithm: str | None
    versions: dict[str, str]
    missed_modes: list[str]
    cautions: tuple[str, ...] = ()
    mean_removed: bool = False
    seams: tuple[str, ...] = ()


class Fit(Result):
    """The posterior that ``eou.fit`` and ``eou.from_pymc`` return, and ``eou.load`` reads back.

    Its tables and trees are copies: changing one changes nothing else.
    """

    def __init__(
        self,
        problem: Problem,
        posterior: Mapping[str, Floats],
        statistics: Mapping[str, np.ndarray],
        run: Run,
        log_prior: Mapping[str, Floats] | None = None,
    ) -> None:
        """``log_prior`` is that of a user's PyMC variables, where the model lacks their priors."""
        super().__init__(problem)
        self._posterior, self._statistics, self._run = _frozen(posterior), _frozen(statistics), run
        self._log_prior = _frozen(log_prior or {})

    @property
    def seed(self) -> int | None:
        """None for a fit from ``from_pymc``, since PyMC does not record its seed."""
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
        statistics, missed, seams = self._statistics, self._run.missed_modes, self._run.seams
        verdict = judge(
            self._problem, self._posterior, self._convergence, statistics, missed, seams
        )
        cautions = [*verdict.cautions, *self._run.cautions]
        if names := ", ".join(externals_of(self.model)):
            cautions.append(
                f"Only your PyMC model knows the priors of {names}, so this verdict cannot say "
                "whether they repeat a prior, are cut off by one, or have modes that no chain "
                "reached; compare them with pm.sample_prior_predictive."
            )
        cautions += [_MEAN_REMOVED] * self._run.mean_removed
        return dataclasses.replace(verdict, cautions=tuple(cautions))

    def summary(self, level: float = 0.95, *, amplitudes: bool = False) -> pd.DataFrame:
        """The median and an equal-tailed interval of every quantity, with its diagnostics.

        psi is summarised on its circle, so an end of its interval may lie beyond ±pi/2. The
        note says "fixed", "not informed by the data" or "cut off by its prior" where that holds,
        and of a line that it "may be absent" or "may be a circle". ``ess_tail`` is the smaller ESS
        of the 5% and 95% quantiles, which is ArviZ's with ``prob=(0.05, 0.95)``.

        ``amplitudes`` adds each oscillation's size as realised in the record, from 400 ``paths``:
        the root mean squares of ``semi_major``, ``semi_minor`` (positive when anticlockwise) and
        the two rotary amplitudes, which for polar motion are ``prograde`` and ``retrograde``.
        """
        table = interval_table(self.model, self.series, self._posterior, level)
        notes = {
            component.key(role): note
            for component in components_of(self.model)
            for role, note in component.notes(component.own(self._posterior)).items()
        }
        notes |= dict.fromkeys(self.verdict.uninformed, "not informed by the data")
        notes |= dict.fromkeys(self.verdict.cut_off, "cut off by its prior")
        notes |= {name: "fixed" for name, draws in self._posterior.items() if is_constant(draws)}
        table = table.join(self._convergence).assign(note=[notes.get(n, "") for n in table.index])
        if not amplitudes:
            return table
        return pd.concat([table, sizes_table(self._realised, self.series.unit or "value", level)])

    @cached_property
    def _realised(self) -> dict[str, Floats]:
        # The notice of a band's paths is about their noise, which is no part of an amplitude.
        with collected_notices():
            drawn = self.paths(sparse_times(self.series))
        return realised(self._problem, self._posterior, drawn)

    def to_latex(
        self, parameters: str | Sequence[str] | None = None, *, level: float = 0.95
    ) -> str:
        """A ``tabular`` of medians and intervals, rounded to their uncertainty.

        ``parameters`` are rows of ``summary(amplitudes=True)``; left out, they are what was
        estimated. Angles are in degrees, and the periods of polar motion in days.
        """
        if parameters is None:
            names = [quantity.name for quantity in estimated(self.model, self._posterior)]
        else:
            names = [parameters] if isinstance(parameters, str) else list(parameters)
        titles = plain_names(self.model)
        sizes = titles.keys() - self._posterior.keys()
        table = self.summary(level, amplitudes=any(name in sizes for name in names))
        for name in (name for name in names if name not in table.index):
            raise unknown("parameter", name, table.index)
        for failure in self.verdict.failures:
            notice(f"Do not publish this table. {failure}")
        return latex_table(in_degrees(readable(table.loc[names], self.series)), titles, level)

    @cached_property
    def idata(self) -> Any:
        """Every quantity in ArviZ's groups; ``to_arviz`` is better for ArviZ's own plots.

        It is a ``DataTree``, or before ArviZ 1 an ``InferenceData``, as the installed ArviZ needs.
        It holds ``log_likelihood`` unless that would take over 160 MB; see ``with_log_likelihood``.
        It is one copy that you may add to or change, and the fit never reads it.
        """
        return self._tree(self._held_terms())

    def to_arviz(self, *, replicates: int | None = None, log_likelihood: bool | None = None) -> Any:
        """What the installed ArviZ takes: a ``DataTree``, or before ArviZ 1 an ``InferenceData``.

        Constants are left out, and each angle is unwrapped about its posterior. Beyond the groups
        of ``idata`` it has ``prior``, ``prior_predictive`` and ``posterior_predictive``; a fit with
        priors that only your PyMC model knows has no draws of the prior. These series are in time,
        and LOO's terms are not, so give ``az.loo_pit`` the result of ``with_loo_predictive``.

        Parameters
        ----------
        replicates
            The number of simulated series in each predictive group: 200, or down to 50 for a
            long series. Outside the fit's band, each has the Fourier coefficients of the data.
        log_likelihood
            Whether to hold the pointwise terms. Left out, they are held up to 160 MB.
        """
        rows, seed = len(self.series), seed_of(self)
        if replicates is None:
            replicates = int(np.clip(_REPLICATED_ROWS // rows, _FEWEST_REPLICATES, _REPLICATES))
        replicates = whole_number("replicates", replicates, 1, MAX_ARRAY_VALUES // (4 * rows))
        terms = None
        if log_likelihood is None or log_likelihood:
            terms = self._all_terms() if log_likelihood else self._held_terms()
        has_terms = self._problem.likelihood.HAS_TERMS and not self._run.mean_removed
        if terms is None and log_likelihood is None and has_terms:
            notice("LOO's terms would take over 160 MB; log_likelihood=True includes them.")
        if terms is not None and len(labels := [*self._problem.likelihood.term_labels]) == 1:
            terms = terms.swap_dims(term=labels[0]).drop_vars("term").sortby(labels[0])
        found = self._groups(terms) | groups.groups_to_plot(
            self._problem, self._posterior, seed, replicates
        )
        return for_arviz(found | storage.data_groups(self.series))

    def with_loo_predictive(self) -> Any:
        """What ``az.loo_pit`` needs: an observed and a predicted ``z`` for each of LOO's terms.

        The observed ``z`` is the term's surprise, the posterior mean of minus its log density. Each
        predicted one is larger by as much as a series simulated from that draw is more surprising
        there than the data are. So a PIT near 1 marks a frequency or a time that is further from
        what the others predict than the model allows, and the PITs are uniform if it is right.
        """
        terms = self._all_terms()
        found = groups.loo_predictive(self._problem, self._posterior, terms, seed_of(self))
        return for_arviz(self._groups(terms) | found)

    def with_log_likelihood(self, *, joint: bool = False) -> Any:
        """``idata`` with a ``log_likelihood`` group, however large.

        A term is the density of one pair of frequencies (one x or y under "kalman") given all
        the others, which is what LOO needs. Under "exact" and "kalman" such terms do not add
        up to the likelihood, so give ArviZ's power-scaling ``joint=True``, the single total.
        """
        if joint:
            return self._tree(groups.dataset({"z": self._statistics["loglik"]}))
        return self._tree(self._all_terms())

    def paths(self, t: ArrayLike | None = None, *, draws: int = 400, seed: int = 0) -> xr.Dataset:
        """Draws of each component's path, at the series's times or any others.

        Any function of a path, computed draw by draw, has its posterior. The variables ``x``,
        ``y``, ``amplitude`` and ``phase`` run over ``component``, ``draw`` and ``t``, and the
        coordinate ``sample`` is each draw's row in ``samples``. Besides the named ones, the
        components are "trend", "signal" (the sum of those that do not merely drive another) and
        "observation" (with the model's noise too). The attribute ``assumption`` says what a
        band-limited fit assumes outside its band.

        An oscillation's amplitude is its ellipse's root-mean-square radius. Its phase is in radians
        against steady rotation at the median beta. Whole turns are counted along the record,
        whatever ``t`` is, from the time when the phase is best known. Beyond the record's ends
        they are not counted.
        """
        self._notice_the_mean()
        return paths.paths(self._problem, self._posterior, t, draws, seed)

    def decompose(
        self, t: ArrayLike | None = None, *, level: float = 0.95, draws: int = 400, seed: int = 0
    ) -> xr.Dataset:
        """The pointwise credible bands of ``paths``, over ``statistic``: lower, estimate and upper.

        Where an amplitude nears 0, the phase may gain or lose a whole turn. Its band then spans
        both outcomes, and ``other_turn`` is the share of draws over half a turn from the estimate.
        """
        tails(level)
        return paths.bands(self.paths(t, draws=draws, seed=seed), level)

    def forecast(
        self,
        t: ArrayLike,
        *,
        given: Series | None = None,
        level: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Medians and intervals of new observations at ``t``, with parameter uncertainty.

        ``given`` is another series to start from, such as a longer one; the posterior stays as it
        is. The intervals include the model's noise. Where that is only a floor inside a band, as in
        the model "wobble", they are far too wide; "polar-forecast" is the model for the pole.
        """
        self._notice_the_mean()
        return forecast(self._problem, self._posterior, t, given, level, draws, seed)

    def history(
        self, name: str, t: ArrayLike | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """A quantity of the summary through time, with its pointwise credible band.

        The columns are ``estimate``, ``lower`` and ``upper``, at the series's times or at the times
        or dates ``t``. Whatever follows from a parameter that changes, as Q does from beta, changes
        with it.
        """
        return history.history(self._problem, self._posterior, name, t, level)

    def outliers(self) -> pd.DataFrame:
        """The rows that are more likely wild than not, with their ``t`` and ``probability``.

        The index is each row's position in the series.
        """
        return history.outliers(self._problem, self._posterior)

    def residuals(self) -> pd.DataFrame:
        """By time: each value's surprise given the earlier ones, at the likeliest draw.

        ``x`` and ``y`` are independent standard normals if the model is right. That holds with
        outliers too, so a discounted row is large only by its rarity.
        """
        return history.residuals(self._problem, likeliest_draw(self))

    def fill_gaps(self, *, draws: int = 400, seed: int = 0) -> Series:
        """The series with each missing value or row replaced by the signal's posterior median.

        ``sigma`` holds the posterior standard deviation of what was filled in. Use the result
        for display: a new fit would take the filled values for data.
        """
        self._notice_the_mean()
        return paths.fill_gaps(self._problem, self._posterior, draws, seed)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one netCDF file, which ``eou.load`` and ArviZ both open."""
        run = self._run
        details: dict[str, Any] = {
            "seed": run.seed,
            "tune": run.tune,
            "target_accept": run.target_accept,
            "sampler": run.sampler,
            "algorithm": run.algorithm,
            "versions": run.versions,
            "missed_modes": run.missed_modes,
        }
        if run.sampler is None:
            details |= {
                "cautions": run.cautions,
                "mean_removed": run.mean_removed,
                "seams": run.seams,
            }
        held = self._groups(self._terms(_TERMS_ON_DISK))
        return storage.save(
            path, storage.Stored("fit", self._problem, details, held), overwrite=overwrite
        )

    def _tree(self, terms: xr.Dataset | None) -> Any:
        return for_arviz(self._groups(terms) | storage.data_groups(self.series))

    def _groups(self, terms: xr.Dataset | None) -> dict[str, xr.Dataset]:
        found = {
            "posterior": groups.quantities_group(self._problem, self._posterior),
            "sample_stats": groups.dataset(self._statistics),
        }
        if self._log_prior or not externals_of(self.model):
            found["log_prior"] = groups.dataset(log_priors(self))
        return found if terms is None else found | {"log_likelihood": terms}

    def _terms(self, most: int) -> xr.Dataset | None:
        if self._run.mean_removed:
            return None
        with showing_progress():
            return groups.terms_group(self._problem, self._posterior, most)

    def _held_terms(self) -> xr.Dataset | None:
        terms = self._terms(_TERMS_IN_MEMORY)
        return None if terms is None else groups.labelled(self._problem, terms)

    def _all_terms(self) -> xr.Dataset:
        if not self._problem.likelihood.HAS_TERMS:
            raise EOUError(
                'Under "kalman" a band has no pointwise terms, so LOO cannot use it; fit with '
                "band=None, or compare the models with eou.sensitivity(fit, models=...)."
            )
        if (terms := self._terms(MAX_ARRAY_VALUES)) is None:
            raise EOUError(
                "The pointwise terms need each draw's own mean; use eou.add_loo_terms."
                if self._run.mean_removed
                else "The pointwise terms would take over 4 GB; fit with fewer draws."
            )
        return groups.labelled(self._problem, terms)

    def _notice_the_mean(self) -> None:
        if self._run.mean_removed:
            notice(_MEAN_REMOVED)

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


def _frozen(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    copies = {name: np.array(array) for name, array in arrays.items()}
    for array in copies.values():
        array.flags.writeable = False
    return copies


def log_priors(fit: Fit) -> dict[str, Floats]:
    return fit._log_prior or groups.log_prior_densities(fit._problem, fit._posterior)


def draws_of(fit: Fit) -> Mapping[str, Floats]:
    """Every quantity by (chain, draw), without the cost of ``idata``."""
    return fit._posterior


def statistics_of(fit: Fit) -> Mapping[str, np.ndarray]:
    return fit._statistics


def likeliest_draw(fit: Fit) -> dict[str, float]:
    best = np.argmax(fit._statistics["loglik"])
    return {key: float(draws.flat[best]) for key, draws in fit._posterior.items()}


def run_of(fit: Fit) -> Run:
    return fit._run


def seed_of(fit: Fit) -> int:
    """For what is drawn afterwards, which must repeat even if the sampler's seed is not known."""
    return fit.seed or 0


def fit_from_stored(stored: storage.Stored) -> Fit:
    posterior, statistics = (
        {str(name): array.to_numpy() for name, array in stored.groups[group].items()}
        for group in ("posterior", "sample_stats")
    )
    details = stored.details
    if "cautions" in details and "sampler" not in details:
        # Release 0.1.0 made these up for the draws of a user's PyMC model.
        details = details | dict.fromkeys(("seed", "tune", "target_accept"))
    run = Run(
        seed=details["seed"],
        tune=details["tune"],
        target_accept=details["target_accept"],
        sampler=details.get("sampler"),
        algorithm=details.get("algorithm"),
        versions=details["versions"],
        missed_modes=details["missed_modes"],
        cautions=tuple(details.get("cautions", ())),
        mean_removed=details.get("mean_removed", False),
        seams=tuple(details.get("seams", ())),
    )
    theirs = stored.groups.get("log_prior") if externals_of(stored.problem.model) else None
    log_prior = {str(name): array.to_numpy() for name, array in (theirs or {}).items()}
    return Fit(stored.problem, posterior, statistics, run, log_prior)


def as_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise EOUError(
            f"Expected a Fit from eou.fit or eou.load, not a {type(fit).__name__}; eou.from_pymc "
            "makes one of the result of pm.sample."
        )
    return fit
