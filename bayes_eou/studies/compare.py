"""A posterior beside a bootstrap."""

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.amplitudes import realised, record_paths, sizes_table
from bayes_eou.inference.bayes.posterior import Fit, draws_of, sizes_of
from bayes_eou.inference.frequentist.replicates import Bootstrap, account, kept_sizes, limits_of
from bayes_eou.inference.results.result import labels_for, problem_of
from bayes_eou.inference.results.wording import described, in_time_unit
from bayes_eou.likelihood.problem import differences
from bayes_eou.studies.shifts import LARGEST_SHIFT, marks_of, shift_table
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice

_SIZES = "The bootstrap's sizes and phases are medians of paths given the data."
_ENDS = [side + end for side in ("posterior", "bootstrap") for end in ("", "_lower", "_upper")]


def compare(
    fit: Fit,
    boot: Bootstrap,
    *,
    level: float = 0.95,
    amplitudes: bool | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Both estimates and intervals, with one row for each parameter that the two share.

    ``posterior`` is the median and ``bootstrap`` the maximum; each has a ``_lower`` and an
    ``_upper``. ``width_ratio`` is the posterior's width over the bootstrap's. ``overlap`` is the
    length that the intervals share over the length that they cover, from 0 to 1. ``largest_shift``
    is the larger gap between their ends, on the scale of ``sensitivity``. All three are NaN for a
    fixed parameter. Where that gap passes 0.15 by two Monte Carlo errors, ``note`` says that they
    disagree, and the likely cause. It warns when the data, band, likelihood or model differ, and
    lists those in ``attrs["differences"]``.

    ``amplitudes`` and ``time_unit`` are as for ``Fit.summary``, and ``amplitudes`` is True for
    polar motion if left out. A realised size is no parameter, so the bootstrap's is from paths
    given the data, with the parameters of its own intervals in place of the posterior's.
    """
    sizes = isinstance(fit, Fit) and fit.series.polar_motion if amplitudes is None else amplitudes
    table, differing = side_by_side(fit, boot, level, sizes)
    table = table.join(_shifts(fit, boot, table, level, sizes))
    gaps = table["largest_shift"] - 2 * table["largest_shift_error"]
    table["note"] = [
        f"the two disagree: {_cause(boot, name, differing)}" if gap >= LARGEST_SHIFT else ""
        for name, gap in gaps.items()
    ]
    interval = f"({100 * level:g}% interval)"
    table = described(
        in_time_unit(table, fit.model, fit.series, time_unit),
        "Posterior medians with credible intervals, and maximum-likelihood estimates with "
        "bootstrap confidence intervals.",
        {
            "posterior": f"Posterior {interval}",
            "bootstrap": f"Bootstrap {interval}",
            "overlap": "Overlap",
        },
        notes=[
            account(boot),
            "The overlap is the length that the intervals share over the length that they cover.",
            *[_SIZES] * sizes,
            *boot.warnings,
        ],
        formats={"overlap": ".2f"},
        marks={"note": ""},
        doubts=fit.verdict.failures,
        labels=labels_for(fit, time_unit),
    )
    table.attrs["differences"] = differing
    return table


def _cause(boot: Bootstrap, name: str, differing: list[str]) -> str:
    if differing:
        return f"they differ in their {' and '.join(differing)}"
    if boot.interval == "percentile":
        return "percentiles describe all records, and not this one; quote the posterior"
    return "probably the data are weak and the priors matter; quote the posterior with its priors"


def bootstrap_sizes(boot: Bootstrap) -> dict[str, Floats]:
    """Draws of the realised sizes, for any bootstrap that varies every parameter."""
    if boot.method != "parametric":
        return {}
    values = {str(name): each.to_numpy() for name, each in limits_of(boot).items()}
    problem = problem_of(boot)
    return kept_sizes(boot, lambda: realised(problem, values, record_paths(problem, values)))


def side_by_side(
    fit: Fit, boot: Bootstrap, level: float, amplitudes: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The estimates and intervals, and what differs between the two problems."""
    if not isinstance(fit, Fit) or not isinstance(boot, Bootstrap):
        raise EOUError(
            "compare takes the result of eou.fit and then that of eou.bootstrap, not a "
            f"{type(fit).__name__} and a {type(boot).__name__}."
        )
    labels, sizes = labels_for(fit), bootstrap_sizes(boot) if amplitudes else {}
    first = fit.summary(level, amplitudes=bool(sizes))
    second = pd.concat([boot.summary(level), sizes_table(labels, sizes, level)])
    shared = [name for name in first.index if name in second.index]
    if not shared:
        raise EOUError(
            "The posterior and the bootstrap share no parameter; give their components the same "
            "names."
        )
    if differing := differences(problem_of(fit), problem_of(boot)):
        notice(
            f"The posterior and the bootstrap differ in their {' and '.join(differing)}, so a gap "
            "between them is not due to the two methods alone."
        )
    marks = ["estimate", "lower", "upper"]
    posterior, resampled = (each.loc[shared, marks].to_numpy(float) for each in (first, second))
    for row, name in enumerate(shared):
        if turn := labels[name].turn:
            resampled[row] += turn * np.round((posterior[row, 0] - resampled[row, 0]) / turn)
    lower, upper = (np.column_stack([posterior[:, i], resampled[:, i]]) for i in (1, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        widths = upper - lower
        ratio = widths[:, 0] / widths[:, 1]
        common = np.maximum(upper.min(axis=1) - lower.max(axis=1), 0)
        overlap = common / (widths.sum(axis=1) - common)
    varies = (widths > 0).all(axis=1)
    index = pd.Index(shared, name="parameter")
    table = pd.DataFrame(np.hstack([posterior, resampled]), index, _ENDS).assign(
        width_ratio=np.where(varies, ratio, np.nan),
        overlap=np.where(varies, overlap, np.nan),
        unit=first["unit"],
    )
    return table, differing


def _shifts(
    fit: Fit, boot: Bootstrap, table: pd.DataFrame, level: float, amplitudes: bool
) -> pd.DataFrame:
    labels, sizes = labels_for(fit), bootstrap_sizes(boot) if amplitudes else {}
    before = marks_of(labels, {**draws_of(fit), **(sizes_of(fit) if sizes else {})}, level)
    after = marks_of(labels, dict(limits_of(boot).items()) | sizes, level)
    for name, ends in zip(table.index, table[_ENDS].to_numpy(), strict=True):
        # Only the ends are compared, since a maximum need not be near a median.
        before[name][0], after[name][0] = ends[:3], (ends[0], *ends[4:])
    shifts = shift_table(labels, before, after).reindex(table.index[table["overlap"].notna()])
    return shifts[["largest_shift", "largest_shift_error"]]
