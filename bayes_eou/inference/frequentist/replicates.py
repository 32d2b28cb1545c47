"""A finished bootstrap: its replicates, their summary, and the saved form."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.inference.frequentist.maximum import Maximum, as_html, as_text, doubts
from bayes_eou.inference.results import storage
from bayes_eou.inference.results.intervals import interval_table
from bayes_eou.inference.results.quantities import is_constant, quantities_of
from bayes_eou.inference.results.result import Result, labels_for, problem_of
from bayes_eou.inference.results.rounding import rounded
from bayes_eou.inference.results.wording import described, in_time_unit, readable
from bayes_eou.model.queries import has_random_ellipse, stated_priors
from bayes_eou.model.structure import structure_of
from bayes_eou.optimisation.objective import unseen_orientations
from bayes_eou.support.arrays import Floats
from bayes_eou.support.files import PathLike

# A 95% interval then ends on the boundary.
_MANY_ON_BOUNDARY = 0.025
# Fewer replicates can all lie to one side by chance.
_ENOUGH_FOR_TAILS = 20
_SCHEMES = {
    "parametric": "series simulated from the maximum",
    "periodogram": "resampled periodograms",
    "smoothed": "periodograms resampled from a smoothed one",
}
_INTERVALS = {
    "inverted": "intervals invert a likelihood-ratio test, whose critical values",
    "percentile": "percentile intervals",
}


class Bootstrap(Result):
    """Maxima of resampled data.

    Attributes
    ----------
    samples
        One row for each replicate that converged, by its number, with a posterior's columns.
    maximum
        The maximum for the data themselves.
    failed
        How many replicates did not converge, and so have no row.
    on_boundary
        How many rows have a parameter on the edge of its range. They count in the intervals.
    method, interval, seed, versions
        What repeats the run.
    """

    def __init__(
        self,
        maximum: Maximum,
        samples: pd.DataFrame,
        limits: pd.DataFrame | None,
        *,
        method: str,
        seed: int,
        failed: int,
        on_boundary: int,
        boundary_counts: dict[str, int],
        versions: dict[str, str],
    ) -> None:
        super().__init__(problem_of(maximum))
        self.maximum, self.samples, self.method, self.seed = maximum, samples, method, seed
        self.failed, self.on_boundary, self.versions = failed, on_boundary, versions
        self.interval = "percentile" if limits is None else "inverted"
        self._limits, self._boundary_counts = limits, boundary_counts
        self._sizes: dict[str, Floats] | None = None

    def summary(self, level: float = 0.95, *, time_unit: str | None = None) -> pd.DataFrame:
        """Columns estimate (the maximum), lower, upper, sd, unit and note, by parameter.

        ``sd`` is that of the replicates. The interval of psi is one arc, so an end may lie beyond
        ±pi/2. The paper's schemes cannot vary psi: its interval is NaN, and alpha2 and beta2 take
        it as known. Under an ellipse they give no interval for a trend or a line either.
        ``time_unit``, such as "day", converts every period and rate.
        """
        return described(
            in_time_unit(self._table(level), self.model, self.series, time_unit),
            f"Maximum-likelihood estimates, with {100 * level:g}% confidence intervals.",
            {"estimate": f"Estimate ({100 * level:g}% interval)"},
            notes=[account(self), *self.warnings],
            marks={"note": ""},
            labels=labels_for(self, time_unit),
        )

    def _table(self, level: float) -> pd.DataFrame:
        labels = labels_for(self)
        # A period is infinite where beta is exactly 0.
        with np.errstate(invalid="ignore", over="ignore"):
            table = interval_table(labels, dict(self.samples.items()), level)
            if self._limits is not None:
                # These quantiles give a simulated test its stated level with few replicates too.
                limits = dict(self._limits.items())
                ends = interval_table(labels, limits, level, "weibull")
                table = ends.assign(sd=table["sd"])
        held = [] if self.method == "parametric" else unseen_orientations(self._problem)
        notes, blind = [], self._blind_to_the_mean()
        for quantity in quantities_of(self.model):
            name, estimate = quantity.name, self.maximum.params[quantity.name]
            remarks = []
            if name in held:
                table.loc[name, ["lower", "upper", "sd"]] = np.nan
                remarks.append("held fixed, so no interval")
            elif name in blind:
                table.loc[name, ["lower", "upper", "sd"]] = np.nan
                remarks.append('no interval; use method="parametric"')
            elif quantity.turn:
                turns = np.round((estimate - table.at[name, "estimate"]) / quantity.turn)
                table.loc[name, ["lower", "upper"]] += quantity.turn * turns
            elif quantity.role in quantity.component.ORIENTED:
                remarks += ["takes psi as known"] * (quantity.component.key("psi") in held)
            if name in self._boundary_counts:
                remarks.append(f"{self._boundary_counts[name]:,} on a boundary")
            notes.append("; ".join(remarks))
        return table.assign(estimate=pd.Series(self.maximum.params), note=notes)

    def _blind_to_the_mean(self) -> set[str]:
        """A resampled power spectrum scatters x and y alike, which an ellipse does not."""
        if self.method == "parametric" or not has_random_ellipse(self.model):
            return set()
        factors = {f"{name}_{axis}" for name in structure_of(self.model).functions for axis in "xy"}
        means = (
            each
            for each in quantities_of(self.model)
            if factors & {*each.component.keys} or each.component.measured
        )
        return {each.name for each in means if not is_constant(self.samples[each.name].to_numpy())}

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust the intervals, a sentence each."""
        sentences, kept = doubts(self.maximum), len(self.samples)
        if self.failed:
            sentences.append(
                f"{self.failed:,} of {self.failed + kept:,} replicates failed and are left out, "
                "so the intervals may be too narrow."
            )
        crowded = [key for key, n in self._boundary_counts.items() if n > _MANY_ON_BOUNDARY * kept]
        if crowded:
            sentences.append(
                f"{self.on_boundary:,} of {kept:,} replicates lie on a boundary, so the interval "
                f"of {', '.join(crowded)} ends at the edge of its range."
            )
        if astray := self._astray():
            cause = (
                'smoothing has widened a narrow peak; use method="parametric"'
                if self.method == "smoothed"
                else "the maximum is a biased estimator here; use eou.fit"
            )
            sentences.append(
                f"The 95% interval of {', '.join(astray)} misses its own estimate and cannot be "
                f"trusted: {cause}."
            )
        return sentences

    def _astray(self) -> list[str]:
        """Free parameters whose replicates gather somewhere other than at the maximum."""
        if not self.maximum.converged or len(self.samples) < _ENOUGH_FOR_TAILS:
            return []
        table = self._table(0.95)
        outside = (table["estimate"] < table["lower"]) | (table["estimate"] > table["upper"])
        return [
            k for k in stated_priors(self.model) if outside[k] and k not in self.maximum.boundary
        ]

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one netCDF file, with the series and the model, that ``load`` opens."""
        maximum = self.maximum
        details = {
            "maximum": {
                "params": maximum.params,
                "loglik": maximum.loglik,
                "converged": maximum.converged,
                "boundary": maximum.boundary,
            },
            "run": {
                "method": self.method,
                "seed": self.seed,
                "failed": self.failed,
                "on_boundary": self.on_boundary,
                "boundary_counts": self._boundary_counts,
            },
            "versions": self.versions,
        }
        groups = {"bootstrap": xr.Dataset.from_dataframe(self.samples)}
        if self._limits is not None:
            groups["inverted"] = xr.Dataset.from_dataframe(self._limits)
        stored = storage.Stored("bootstrap", self._problem, details, groups)
        return storage.save(path, stored, overwrite=overwrite)

    def _heading(self) -> list[str]:
        return [
            f'Bootstrap ("{self.method}") of the {self._problem.describe()}',
            f"{len(self.samples):,} replicates, {self.on_boundary:,} of them on a boundary; "
            f"{self.failed:,} failed; seed {self.seed}; 95% {self.interval} intervals",
            *self.warnings,
        ]

    def __repr__(self) -> str:
        return as_text(self._heading(), rounded(readable(self.summary())))

    def _repr_html_(self) -> str:
        return as_html(self._heading(), rounded(readable(self.summary())))


def account(boot: Bootstrap) -> str:
    """Where its intervals come from, in a sentence."""
    return (
        f"The bootstrap's {_INTERVALS[boot.interval]} come from refitting {len(boot.samples):,} "
        f"{_SCHEMES[boot.method]}."
    )


def limits_of(boot: Bootstrap) -> pd.DataFrame:
    """The values whose percentiles are its intervals."""
    return boot.samples if boot._limits is None else boot._limits


def kept_sizes(boot: Bootstrap, draw: Callable[[], dict[str, Floats]]) -> dict[str, Floats]:
    """A report asks for the realised sizes several times, and paths are slow to draw."""
    if boot._sizes is None:
        boot._sizes = draw()
    return boot._sizes


def bootstrap_from_stored(stored: storage.Stored) -> Bootstrap:
    found, run = stored.details["maximum"], stored.details["run"]
    maximum = Maximum(
        stored.problem,
        found["params"],
        found["loglik"],
        found["converged"],
        tuple(found["boundary"]),
    )
    tables = {
        name: group.to_dataframe()[list(maximum.params)] for name, group in stored.groups.items()
    }
    return Bootstrap(
        maximum,
        tables["bootstrap"],
        tables.get("inverted"),
        method=run["method"],
        seed=run["seed"],
        failed=run["failed"],
        on_boundary=run["on_boundary"],
        boundary_counts=run["boundary_counts"],
        versions=stored.details["versions"],
    )
