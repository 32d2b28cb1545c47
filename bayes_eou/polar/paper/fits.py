"""The paper's fits of polar motion, each with its posteriors, in the paper's units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.fit import fit
from bayes_eou.inference.frequentist.nonparametric import nonparametric
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.model.components.noise import Noise
from bayes_eou.polar.paper import published
from bayes_eou.polar.paper.narrow_bands import narrow_band_fit
from bayes_eou.support.errors import collected_notices, notice

POSTERIOR, EXACT_POSTERIOR = "posterior", "posterior (exact, with noise)"
# In mas. Stated here, so that the comparison does not move with the default priors.
_NOISE = Noise("LogNormal(3, 2)")
# The factor from our units to the paper's, and the paper's unit.
_CYCLES = (1 / (2 * math.pi), "cycles/yr")
_UNITS = {
    "alpha1": (1.0, "1/yr"),
    "beta1": _CYCLES,
    "alpha2": _CYCLES,
    "beta2": _CYCLES,
    "sigma2": (0.1, "mas^2/(0.1 yr)"),
    "eccentricity": (1.0, ""),
    "psi": (1.0, "rad"),
}
_COLUMNS = ["fit", "parameter", "method", "estimate", "lower", "upper", "unit"]
TITLES = {
    "chandler": "Chandler wobble, circular",
    "chandler_ellipse": "Chandler wobble, elliptical (the paper rejects this fit)",
    "annual": "Annual wobble (Table 4)",
    "annual_nonparametric": "Annual wobble, non-parametric",
}


class PolarFit(NamedTuple):
    """``name`` is one of ``TITLES``; ``printed`` is what the paper gives, by parameter."""

    name: str
    prefix: str
    printed: Mapping[str, tuple[float, ...]]
    bootstrap: Bootstrap
    posteriors: dict[str, Fit]


def polar_fits(
    series: Series,
    replicates: int,
    draws: int,
    *,
    seed: int,
    workers: int | None,
    sampler: str = "compiled",
) -> list[PolarFit]:
    """The circular Chandler fit, the elliptical one that the paper rejects, and the annual fit.

    ``POSTERIOR`` has the paper's likelihood, and like the paper takes psi as known. The other has
    the exact likelihood of the same band. That one needs a noise floor: an ellipse alone all but
    fixes each coefficient from its opposite, which these data do not obey.
    """
    fits = []
    options: dict[str, Any] = {
        "draws": draws,
        "seed": seed,
        "cores": workers,
        "progress": False,
        "sampler": sampler,
    }
    for name, prefix, printed in (
        ("chandler", "chandler_", published.CHANDLER),
        ("chandler_ellipse", "chandler_", dict.fromkeys(published.ANNUAL, ())),
        ("annual", "annual_", published.ANNUAL),
    ):
        boot = narrow_band_fit(
            series, name.replace("_", "-"), replicates=replicates, seed=seed, executor=workers
        )
        known = boot.model.replace(**{prefix + "psi": boot.maximum.params[prefix + "psi"]})
        # Each posterior keeps its verdict, and a notice would not say whose it was.
        with collected_notices():
            posteriors = {
                POSTERIOR: fit(series, known, **options),
                EXACT_POSTERIOR: fit(series, boot.model + _NOISE, likelihood="exact", **options),
            }
        fits.append(PolarFit(name, prefix, printed, boot, posteriors))
    for failure in sampling_failures(fits):
        notice(failure)
    return fits


def sampling_failures(fits: Sequence[PolarFit]) -> list[str]:
    return [
        f"{TITLES[polar.name]}, {method}: {failure}"
        for polar in fits
        for method, posterior in polar.posteriors.items()
        for failure in posterior.verdict.failures
    ]


def polar_table(series: Series, fits: Sequence[PolarFit]) -> pd.DataFrame:
    """One row for each fit, parameter and method; the paper's own method is "published"."""
    rows = [row for each in fits for row in _rows(each)]
    ellipse = nonparametric(series, -1.0)
    for name, printed in published.NONPARAMETRIC.items():
        for method, value in (("published", printed), ("ours", getattr(ellipse, name))):
            marks = (value, math.nan, math.nan)
            rows.append(("annual_nonparametric", name, method, *marks, _UNITS[name][1]))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _rows(polar: PolarFit) -> Iterator[tuple[Any, ...]]:
    results: dict[str, Bootstrap | Fit] = {"bootstrap": polar.bootstrap, **polar.posteriors}
    summaries = {method: result.summary() for method, result in results.items()}
    for name, printed in polar.printed.items():
        factor, unit = _UNITS[name]
        if printed:
            yield polar.name, name, "published", *printed, unit
        for method, summary in summaries.items():
            marks = summary.loc[polar.prefix + name, ["estimate", "lower", "upper"]] * factor
            yield polar.name, name, method, *marks, unit
