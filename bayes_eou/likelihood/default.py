"""The one rule for a likelihood that was left out: an exact one, or a quicker one as good."""

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Likelihood
from bayes_eou.likelihood.fourier import Exact, Whittle
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.kalman_band import takes_band
from bayes_eou.model.band import Band, describe_band
from bayes_eou.model.filter_edge import filter_edge
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.levels import NEGLIGIBLE_SHIFT, errors_matter
from bayes_eou.model.model import Model, components_of
from bayes_eou.model.schedule import changes_in
from bayes_eou.model.structure import has_outliers, outline, structure_of
from bayes_eou.support.errors import notice

# Up to this many rows, an exact likelihood costs a fit too little time to be worth saving.
LONG_RECORD = 50_000


def is_even(series: Series) -> bool:
    return len(series) < 2 or (series.dt is not None and not series.missing)


def in_time_only(model: Model) -> str:
    """What it has that no Fourier likelihood can hold, in words; empty if nothing."""
    changing = [each.key(change.role) for _, each, change in changes_in(components_of(model))]
    if changing:
        return f"{changing[0]} changes in time"
    return "the noise has outliers" * has_outliers(model)


def default_likelihood(
    series: Series, model: Model, band: Band, aliasing: bool | int
) -> type[Likelihood]:
    if not is_even(series) or in_time_only(model):
        return Kalman
    if aliasing is not True:
        return Whittle
    if band is not None:
        return Exact
    if errors_matter(series, None):
        return Kalman
    return Whittle if _is_one_oscillation(model) and _ends_are_negligible(series) else Exact


def default_band(series: Series, model: Model) -> Band:
    """Every frequency, or those below the edge of a filter that the series has been through."""
    if has_outliers(model) or (edge := filter_edge(series)) is None:
        return None
    if (waves := harmonics_of(model)) and edge < waves.needed_frequency:
        return None
    if (not is_even(series) or in_time_only(model)) and not takes_band(series, ((-edge, edge),)):
        return None
    words = describe_band(((-edge, edge),), series.time_unit, series.channels)
    notice(
        "The spectrum falls as sharply as a low-pass filter makes it, so the fit keeps to the "
        f"frequencies below that: {words}. Give a band to choose others."
    )
    return ((-edge, edge),)


def _is_one_oscillation(model: Model) -> bool:
    system = outline(structure_of(model))
    return len(components_of(model)) == len(system.poles) == 1 and not system.is_forced


def _ends_are_negligible(series: Series) -> bool:
    """Whittle's likelihood takes the jump from the last value to the first for forcing.

    That raises A2 by one part in the number of damping times, against a standard error of one part
    in the root of the number of rows.
    """
    if (n := len(series)) <= LONG_RECORD or series.channels == 1:
        return False
    xy = series.xy - series.xy.mean(axis=0)
    with np.errstate(all="ignore"):
        # An autoregression's determinant is exp(-2 alpha dt), whatever the ellipse.
        kept = abs(np.linalg.det(xy[1:].T @ xy[:-1]) / np.linalg.det(xy.T @ xy))
        return bool(np.sqrt(n) < NEGLIGIBLE_SHIFT * -n * np.log(kept) / 2)
