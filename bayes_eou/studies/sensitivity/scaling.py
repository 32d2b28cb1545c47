"""The default study: every prior a little stronger, and much weaker."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.inference.bayes.posterior import Fit, draws_of, log_priors, statistics_of
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.inference.results.intervals import on_a_line, tails
from bayes_eou.inference.results.quantities import is_constant, quantities_of
from bayes_eou.inference.results.result import labels_for
from bayes_eou.inference.results.wording import described
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import externals_of, priors_of
from bayes_eou.studies.sensitivity.refits import (
    ENDS,
    WIDTHS,
    aligned,
    sampling_like,
    with_priors_rescaled,
)
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import notice

INSENSITIVE = "not sensitive to the prior"
UNKNOWN = "sensitivity to the prior unknown"
# ArviZ's threshold, after Kallioinen, Paananen, Bürkner and Vehtari (2024).
THRESHOLD = 0.05
# In widths of the interval. Monte Carlo error alone moves an end by up to half of this.
LARGEST_SHIFT = 0.15
# Over the mean weight. Beyond it, the new posterior reaches where the draws are few or none.
_LARGEST_WEIGHT = 4.0
_PLACES = {"estimate": "median", "lower": "lower end", "upper": "upper end"}


def scaling_table(fit: Fit, level: float) -> pd.DataFrame:
    lines = {
        quantity.name: on_a_line(quantity, draws_of(fit)[quantity.name])
        for quantity in quantities_of(fit.model)
        if not is_constant(draws_of(fit)[quantity.name])
    }
    table = _power_scaling(fit, lines).assign(verdict="").join(fit.summary(level)[[*ENDS, "unit"]])
    shifts = {}
    for label, factor in WIDTHS.items():
        if externals_of(fit.model):
            ends, sound = _under_a_power(factor**-2, fit, lines, table, level), True
        else:
            ends, sound = _under(with_priors_rescaled(fit, factor), fit, lines, table, level)
        if not sound:
            ends[:] = np.nan
            notice(f"The refit with {label} priors failed its diagnostics; those columns are NaN.")
        shifts[label] = _shifts(fit, table, ends)
        table[[f"{label}_{end}" for end in ENDS]] = ends
    moves, cut = pd.concat(shifts, axis=1), _cut_off(fit)
    table["largest_shift"] = moves.max(axis=1, skipna=False)
    table["verdict"] = [
        _verdict(row, moves.loc[name], name in fit.verdict.uninformed, name in cut)
        for name, row in table.iterrows()
    ]
    return described(table, "", {}, labels=labels_for(fit))


def _power_scaling(fit: Fit, lines: Mapping[str, Floats]) -> pd.DataFrame:
    from arviz_stats import psense

    log_prior = np.sum(list(log_priors(fit).values()), axis=0)
    groups = {
        # ArviZ's distance loses its precision on values far from 1.
        "posterior": {name: (line - line.mean()) / line.std() for name, line in lines.items()},
        "log_prior": {"all": log_prior},
        "log_likelihood": {"all": statistics_of(fit)["loglik"]},
    }
    tree = xr.DataTree.from_dict(
        {
            group: xr.Dataset({name: (("chain", "draw"), v) for name, v in arrays.items()})
            for group, arrays in groups.items()
        }
    )
    table = pd.DataFrame(index=pd.Index(list(lines), name="parameter"))
    for group in ("prior", "likelihood"):
        flat = group == "prior" and np.ptp(log_prior) < 1e-9
        # ArviZ calls xarray in ways that xarray is retiring.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                found = dict.fromkeys(lines, 0.0) if flat else psense(tree, group=group)
            except ValueError:
                found = dict.fromkeys(lines, np.nan)
        figures = np.array([float(found[name]) for name in lines])
        table[group] = np.where(np.isfinite(figures), figures, np.nan)
        if failed := list(table.index[table[group].isna()]):
            notice(
                f"Power-scaling of the {group} failed for {', '.join(failed)}, so those figures "
                "are NaN; refit with other priors to see how much they matter."
            )
    return table


def _under(
    other: Problem, fit: Fit, lines: Mapping[str, Floats], base: pd.DataFrame, level: float
) -> tuple[pd.DataFrame, bool]:
    """Medians and ends under other priors, by reweighting or a refit, and whether they hold."""
    angles = {quantity.name for quantity in quantities_of(fit.model) if quantity.turn}
    log_weights = np.zeros(fit.verdict.draws)
    for sign, model in ((1, other.model), (-1, fit.model)):
        for name, prior in priors_of(model).items():
            if priors_of(other.model)[name] != priors_of(fit.model)[name]:
                density = prior.orientation_logpdf if name in angles else prior.logpdf
                log_weights += sign * density(draws_of(fit)[name].ravel())
    weights = np.exp(log_weights - log_weights.max())
    if not weights.mean() > 1 / _LARGEST_WEIGHT:
        refit = sample_posterior(other, sampling_like(fit, other))
        return aligned(fit, refit.summary(level).loc[base.index], base), refit.verdict.ok
    return _reweighted(weights, lines, base, level), True


def _under_a_power(
    power: float, fit: Fit, lines: Mapping[str, Floats], base: pd.DataFrame, level: float
) -> pd.DataFrame:
    """For priors that only a PyMC model knows. A normal to the power 1/k² is k times as wide."""
    log_weights = (power - 1) * np.sum(list(log_priors(fit).values()), axis=0).ravel()
    weights = np.exp(log_weights - log_weights.max())
    if weights.mean() > 1 / _LARGEST_WEIGHT:
        return _reweighted(weights, lines, base, level)
    notice(
        f"The draws do not reach the posterior under {'weaker' if power < 1 else 'stronger'} "
        "priors, so those columns are NaN; change the priors of your PyMC model, and sample again."
    )
    return base[list(ENDS)] * np.nan


def _reweighted(
    weights: Floats, lines: Mapping[str, Floats], base: pd.DataFrame, level: float
) -> pd.DataFrame:
    marks = {
        name: np.quantile(
            line.ravel(), [0.5, *tails(level)], weights=weights, method="inverted_cdf"
        )
        + (base.at[name, "estimate"] - np.median(line))
        for name, line in lines.items()
    }
    return pd.DataFrame.from_dict(marks, orient="index", columns=list(ENDS))


def _shifts(fit: Fit, base: pd.DataFrame, ends: pd.DataFrame) -> pd.DataFrame:
    """In widths of the original interval; for a scale, in logarithms."""
    scales = [each.name for each in quantities_of(fit.model) if each.nature.is_scale]
    logged = base.index.isin(scales) & (base["lower"] > 0) & (ends["lower"] > 0)
    before, after = base[list(ENDS)].copy(), ends.copy()
    for table in (before, after):
        table[logged] = np.log(table[logged])
    return (after - before).abs().div(before["upper"] - before["lower"], axis=0)


def _cut_off(fit: Fit) -> set[str]:
    """A power does not move the ends of a range. An end can displace its whole component."""
    quantities = quantities_of(fit.model)
    owner = {each.name: each.name if each.component.RANK else each.component for each in quantities}
    return {name for name in owner if owner[name] in {owner[cut] for cut in fit.verdict.cut_off}}


def _verdict(row: pd.Series, shifts: pd.Series, uninformed: bool, cut_off: bool) -> str:
    if uninformed or (row["prior"] >= THRESHOLD > row["likelihood"]):
        return "set mostly by the prior"
    if row["prior"] >= THRESHOLD:
        return "depends on the prior: it conflicts with the data, or the data are weak"
    if shifts.max() >= LARGEST_SHIFT:
        label, end = shifts.idxmax()
        return (
            f"depends on the prior: {label} priors move its {_PLACES[end]} by {shifts.max():.0%} "
            "of the interval"
        )
    if np.isnan(row["prior"]):
        return f"{UNKNOWN}: power-scaling failed"
    if shifts.isna().any():
        return f"{UNKNOWN}: its move under {shifts.isna().idxmax()[0]} priors was not found"
    if cut_off:
        return "may depend on the prior: the end of a range cuts its posterior off"
    return INSENSITIVE
