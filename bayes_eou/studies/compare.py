"""A posterior beside a bootstrap."""

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.inference.results.quantities import quantities_of
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.problem import differences
from bayes_eou.support.errors import EOUError, notice


def compare(fit: Fit, boot: Bootstrap, *, level: float = 0.95) -> pd.DataFrame:
    """Both estimates and intervals, with one row for each parameter that the two share.

    ``posterior`` is the median and ``bootstrap`` the maximum; each has a ``_lower`` and an
    ``_upper``. ``width_ratio`` is the posterior's width over the bootstrap's. ``overlap`` is the
    length that the intervals share over the length that they cover, from 0 to 1. Both are NaN
    for a fixed parameter. It warns when the data, band, likelihood or model differ, and lists
    those in ``attrs["differences"]``.
    """
    if not isinstance(fit, Fit) or not isinstance(boot, Bootstrap):
        raise EOUError(
            "compare takes the result of eou.fit and then that of eou.bootstrap, not a "
            f"{type(fit).__name__} and a {type(boot).__name__}."
        )
    differing = differences(problem_of(fit), problem_of(boot))
    table = side_by_side(fit, boot, level)
    if differing:
        notice(
            f"The posterior and the bootstrap differ in their {' and '.join(differing)}, so a gap "
            "between them is not due to the two methods alone."
        )
    table.attrs["differences"] = differing
    return table


def side_by_side(fit: Fit, boot: Bootstrap, level: float) -> pd.DataFrame:
    first, second = fit.summary(level=level), boot.summary(level=level)
    shared = [quantity for quantity in quantities_of(fit.model) if quantity.name in second.index]
    if not shared:
        raise EOUError(
            "The posterior and the bootstrap share no parameter; give their components the same "
            "names."
        )
    names, marks = [quantity.name for quantity in shared], ["estimate", "lower", "upper"]
    posterior, resampled = (each.loc[names, marks].to_numpy(float) for each in (first, second))
    for row, quantity in enumerate(shared):
        if turn := quantity.turn:
            resampled[row] += turn * np.round((posterior[row, 0] - resampled[row, 0]) / turn)
    lower, upper = (np.column_stack([posterior[:, i], resampled[:, i]]) for i in (1, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        widths = upper - lower
        ratio = widths[:, 0] / widths[:, 1]
        common = np.maximum(upper.min(axis=1) - lower.max(axis=1), 0)
        overlap = common / (widths.sum(axis=1) - common)
    varies = (widths > 0).all(axis=1)
    columns = [
        side + end for side in ("posterior", "bootstrap") for end in ("", "_lower", "_upper")
    ]
    table = pd.DataFrame(
        np.hstack([posterior, resampled]), pd.Index(names, name="parameter"), columns
    )
    return table.assign(
        width_ratio=np.where(varies, ratio, np.nan),
        overlap=np.where(varies, overlap, np.nan),
        unit=first["unit"],
    )
