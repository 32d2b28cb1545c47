"""The paper's fits of polar motion, each with its posterior, in the paper's units."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from bayes_eou.bayes.fit import Fit
from bayes_eou.bayes.sampling import fit
from bayes_eou.data.series import Series
from bayes_eou.frequentist.nonparametric import nonparametric
from bayes_eou.frequentist.replicates import Bootstrap
from bayes_eou.model.components import Noise
from bayes_eou.studies.paper import published
from bayes_eou.studies.paper.narrow_bands import narrow_band_fit
from bayes_eou.support.errors import collected_notices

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
_DRAWS = 4000
_COLUMNS = ["fit", "parameter", "method", "estimate", "lower", "upper", "unit"]


class PolarFit(NamedTuple):
    """``posteriors`` are by the name of their method; ``printed`` is what the paper gives."""

    title: str
    prefix: str
    printed: Mapping[str, tuple[float, ...]]
    bootstrap: Bootstrap
    posteriors: dict[str, Fit]


def polar_fits(
    series: Series, replicates: int, *, seed: int, executor: Any = None, progress: bool = True
) -> dict[str, PolarFit]:
    """The circular Chandler fit, the elliptical one that the paper rejects, and the annual fit.

    "posterior" has the paper's likelihood, and like the paper takes psi as known. The second
    posterior has the exact likelihood of the same band. That one needs a noise floor: an ellipse
    alone all but fixes each coefficient from its opposite, which these data do not obey.
    """
    fits = {}
    for name, title, printed in (
        ("chandler", "Chandler", published.CHANDLER),
        ("chandler-ellipse", "Chandler, elliptical", dict.fromkeys(published.ANNUAL, ())),
        ("annual", "Annual", published.ANNUAL),
    ):
        boot = narrow_band_fit(
            series, name, replicates=replicates, seed=seed, executor=executor, progress=progress
        )
        prefix = name.removesuffix("-ellipse") + "_"
        known = boot.model.replace(**{prefix + "psi": boot.maximum.params[prefix + "psi"]})
        options: dict[str, Any] = {"draws": _DRAWS, "seed": seed, "progress": False}
        # Each posterior keeps its verdict, which the report gives beside it.
        with collected_notices():
            posteriors = {
                "posterior": fit(series, known, **options),
                "posterior (exact, with noise)": fit(
                    series, boot.model + Noise(), likelihood="exact", aliasing=True, **options
                ),
            }
        fits[name] = PolarFit(title, prefix, printed, boot, posteriors)
    return fits


def polar_table(series: Series, fits: Mapping[str, PolarFit]) -> pd.DataFrame:
    """One row for each fit, parameter and method; the paper's own method is "published"."""
    rows = [row for each in fits.values() for row in _rows(each)]
    ellipse = nonparametric(series, -1.0)
    for name, (printed,) in published.NONPARAMETRIC.items():
        for method, value in (("published", printed), ("ours", getattr(ellipse, name))):
            marks = (value, math.nan, math.nan)
            rows.append(("Annual, non-parametric", name, method, *marks, _UNITS[name][1]))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _rows(polar: PolarFit) -> Iterator[tuple[Any, ...]]:
    results: dict[str, Bootstrap | Fit] = {"bootstrap": polar.bootstrap, **polar.posteriors}
    summaries = {method: result.summary() for method, result in results.items()}
    for name, printed in polar.printed.items():
        factor, unit = _UNITS[name]
        if printed:
            yield polar.title, name, "published", *printed, unit
        for method, summary in summaries.items():
            marks = summary.loc[polar.prefix + name, ["estimate", "lower", "upper"]] * factor
            yield polar.title, name, method, *marks, unit
