"""A posterior: its summary, its table for a paper and its file."""

import dataclasses
import html
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.inference.bayes.amplitudes import realised, record_paths, sizes_table
from bayes_eou.inference.bayes.constituents import constituents
from bayes_eou.inference.bayes.draws import Run as Run
from bayes_eou.inference.bayes.for_arviz import ForArviZ
from bayes_eou.inference.bayes.in_time import InTime
from bayes_eou.inference.results import storage
from bayes_eou.inference.results.intervals import interval_table
from bayes_eou.inference.results.latex import tabular
from bayes_eou.inference.results.quantities import is_constant
from bayes_eou.inference.results.result import labels_for
from bayes_eou.inference.results.rounding import rounded
from bayes_eou.inference.results.wording import described, in_time_unit, readable
from bayes_eou.model.model import components_of
from bayes_eou.model.queries import externals_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import PathLike

if TYPE_CHECKING:
    from bayes_eou.inference.methods import Methods


class Fit(InTime, ForArviZ):
    """The posterior that ``eou.fit`` and ``eou.from_pymc`` return, and ``eou.load`` reads back.

    Its tables and trees are copies: changing one changes nothing else.
    """

    def summary(
        self, level: float = 0.95, *, amplitudes: bool = False, time_unit: str | None = None
    ) -> pd.DataFrame:
        """The median and an equal-tailed interval of every quantity, with its diagnostics.

        psi is summarised on its circle, so an end of its interval may lie beyond ±pi/2. The
        note says "fixed", "not informed by the data" or "cut off by its prior" where that holds,
        and of a line that it "may be absent" or "may be a circle". ``ess_tail`` is the smaller ESS
        of the 5% and 95% quantiles, which is ArviZ's with ``prob=(0.05, 0.95)``.

        ``amplitudes`` adds each oscillation's size as realised in the record, from 400 ``paths``:
        the root mean squares of ``semi_major``, ``semi_minor`` (positive when anticlockwise) and
        the two rotary amplitudes, which for polar motion are ``prograde`` and ``retrograde``.
        At a fixed frequency it adds their mean phases at time 0, or for polar motion at 2000.0.
        For the Chandler wobble it adds ``amplitude_ratio``, the mean since 2015 over that before.

        Angles are in radians from x towards y. Times are in the series's own unit, unless
        ``time_unit``, such as "day", converts every period and rate.
        """
        labels = labels_for(self)
        table = interval_table(labels, self._posterior, level)
        notes = {
            component.key(role): note
            for component in components_of(self.model)
            for role, note in component.notes(component.own(self._posterior)).items()
        }
        notes |= dict.fromkeys(self.verdict.uninformed, "not informed by the data")
        notes |= dict.fromkeys(self.verdict.cut_off, "cut off by its prior")
        notes |= {name: "fixed" for name, draws in self._posterior.items() if is_constant(draws)}
        table = table.join(self._convergence).assign(note=[notes.get(n, "") for n in table.index])
        if amplitudes:
            table = pd.concat([table, sizes_table(labels, self._sizes, level)])
        return described(
            in_time_unit(table, self.model, self.series, time_unit),
            f"Posterior medians, with equal-tailed {100 * level:g}% credible intervals.",
            {"estimate": f"Median ({100 * level:g}% interval)"},
            marks={"note": ""},
            doubts=self.verdict.failures,
            labels=labels_for(self, time_unit),
        )

    def constituents(self, level: float = 0.95) -> pd.DataFrame:
        """The constituents of ``Tides`` by name, the largest first, in UTide's conventions.

        One channel has ``amplitude`` and ``phase``. Two have ``semi_major``, ``semi_minor``
        (positive when anticlockwise), ``inclination`` (anticlockwise from x) and ``phase``. Each is
        a median, with ``_lower`` and ``_upper`` beside it. A phase is the Greenwich lag. Angles
        are in degrees, and an interval is one arc, so an end may lie outside 0 to 360, or 0 to 180
        for an inclination. ``period`` is in hours. ``from_prior`` marks a constituent that owes
        more to the prior, and so to its neighbours, than to the data at its own frequency.
        """
        return constituents(self._problem, self._posterior, level, self.verdict.failures)

    @cached_property
    def _sizes(self) -> dict[str, Floats]:
        return realised(
            self._problem, self._posterior, record_paths(self._problem, self._posterior)
        )

    def to_latex(
        self, parameters: str | Sequence[str] | None = None, *, level: float = 0.95
    ) -> str:
        """A ``tabular`` of medians and intervals, rounded as ``eou.to_latex`` rounds them.

        ``parameters`` are rows of ``summary(amplitudes=True)``; left out, they are what was
        estimated. Angles are in degrees; for polar motion they are east longitudes, and periods are
        in days.
        """
        names = [parameters] if isinstance(parameters, str) else parameters
        sizes = labels_for(self).keys() - self._posterior.keys()
        amplitudes = names is not None and any(name in sizes for name in names)
        return tabular(self.summary(level, amplitudes=amplitudes), names)

    def methods(self) -> "Methods":
        """A paragraph for a paper: the data, model, priors, likelihood, sampler and checks.

        It is a string. Its ``latex`` has ``\\cite`` commands, and its ``bibtex`` their entries.
        """
        # Both build on this module.
        from bayes_eou.inference.check import check
        from bayes_eou.inference.methods import methods

        try:
            return methods(self, check(self))
        except (ValueError, ArithmeticError):
            return methods(self, None)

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
            "chosen": run.chosen,
        }
        if run.sampler is None:
            details |= {
                "cautions": run.cautions,
                "mean_removed": run.mean_removed,
                "seams": run.seams,
            }
        held = self._saved_groups()
        return storage.save(
            path, storage.Stored("fit", self._problem, details, held), overwrite=overwrite
        )

    def _heading(self) -> list[str]:
        return [f"Fit: {self._problem.describe()}", self.series.describe()]

    def _short_table(self) -> pd.DataFrame:
        table = rounded(readable(self.summary()))
        table = table.loc[table["note"] != "fixed", ["estimate", "lower", "upper", "unit", "note"]]
        return table.rename(columns={"estimate": "median", "lower": "2.5%", "upper": "97.5%"})

    def __repr__(self) -> str:
        table = self._short_table().to_string(index_names=False)
        return "\n".join([*self._heading(), table, str(self.verdict)])

    def _repr_html_(self) -> str:
        def paragraph(lines: list[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"

        table = self._short_table().to_html(index_names=False)
        return paragraph(self._heading()) + table + paragraph(str(self.verdict).splitlines())


def log_priors(fit: Fit) -> dict[str, Floats]:
    return fit._log_priors


def own_log_priors(fit: Fit) -> Mapping[str, Floats]:
    """Those that only a user's PyMC model knew."""
    return fit._log_prior


def draws_of(fit: Fit) -> Mapping[str, Floats]:
    """Every quantity by (chain, draw), without the cost of ``idata``."""
    return fit._posterior


def paths_of(fit: Fit) -> xr.Dataset:
    """Those behind ``summary(amplitudes=True)``, which then need not draw them again."""
    drawn = record_paths(fit._problem, fit._posterior)
    fit._sizes = realised(fit._problem, fit._posterior, drawn)
    return drawn


def sizes_of(fit: Fit) -> dict[str, Floats]:
    return fit._sizes


def statistics_of(fit: Fit) -> Mapping[str, np.ndarray]:
    return fit._statistics


def likeliest_draw(fit: Fit) -> dict[str, float]:
    return fit._likeliest


def run_of(fit: Fit) -> Run:
    return fit._run


def with_choice(fit: Fit, *, chosen: bool | None) -> Fit:
    """The same fit, which now knows whether the search chose its model."""
    fit._run = dataclasses.replace(fit._run, chosen=chosen)
    return fit


def seed_of(fit: Fit) -> int:
    """For what is drawn afterwards, which must repeat even if the sampler's seed is not known."""
    return fit._seed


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
        chosen=details.get("chosen"),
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
