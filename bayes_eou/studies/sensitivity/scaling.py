"""The default study: every prior a little stronger, and much weaker."""

import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.inference.bayes.posterior import Fit, draws_of, log_priors, sizes_of, statistics_of
from bayes_eou.inference.results.intervals import even_rows, on_a_line
from bayes_eou.inference.results.quantities import quantities_of
from bayes_eou.inference.results.result import labels_for
from bayes_eou.inference.results.wording import described, in_time_unit
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.queries import externals_of, natures_of, priors_of
from bayes_eou.studies.sensitivity.alternatives import WIDTHS, with_priors_rescaled
from bayes_eou.studies.sensitivity.conflict import CONFLICTS, conflict_verdict, conflicts
from bayes_eou.studies.sensitivity.refits import ENDS, aligned
from bayes_eou.studies.sensitivity.runs import LARGEST_ERROR, Options, Weighting, outcomes
from bayes_eou.studies.shifts import ERRORS, LARGEST_SHIFT, SCALE, SHIFTS
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import notice

INSENSITIVE = "not sensitive to the prior"
UNKNOWN = "sensitivity to the prior unknown"
DEPENDS, MAY_DEPEND, THE_PRIORS = (
    "depends on the prior",
    "may depend on the prior",
    "set mostly by the prior",
)
# ArviZ's threshold, after Kallioinen, Paananen, Bürkner and Vehtari (2024).
THRESHOLD = 0.05
# Over the mean weight. Beyond it, the new posterior reaches where the draws are few or none.
_LARGEST_WEIGHT = 4.0
_PLACES = dict(zip(SHIFTS, ("its median", "its lower end", "its upper end"), strict=True))


def scaling_table(fit: Fit, options: Options) -> pd.DataFrame:
    base = fit.summary(options.level, amplitudes=options.amplitudes).query("note != 'fixed'")
    names, labels = list(base.index), labels_for(fit)
    table = _power_scaling(fit, names).assign(verdict="").join(base[[*ENDS, "unit"]])
    variants = {label: each for label in WIDTHS if (each := _variant(fit, label))}
    found, shifts = outcomes(fit, variants, options, checked=False), {}
    for label in WIDTHS:
        ends, shifts[label] = base[ENDS] * np.nan, pd.DataFrame(np.nan, names, [*SHIFTS, *ERRORS])
        if label in found and (callable(variants[label]) or found[label].fit.verdict.ok):
            marks = pd.DataFrame([found[label].marks[name][0] for name in names], names, ENDS)
            ends, shifts[label] = aligned(fit, marks, base), found[label].shifts.reindex(names)
        elif label in found:
            notice(f"The refit with {label} priors failed its diagnostics; those columns are NaN.")
        table[[f"{label}_{end}" for end in ENDS]] = ends
    moves, errors = (
        pd.concat({label: each[columns] for label, each in shifts.items()}, axis=1).abs()
        for columns in (SHIFTS, ERRORS)
    )
    most = np.arange(len(names)), moves.to_numpy().argmax(axis=1)
    table["largest_shift"], table["largest_shift_error"] = (
        x.to_numpy()[most] for x in (moves, errors)
    )
    against, cut = conflicts(fit, names), _cut_off(fit)
    table["conflict"] = np.nan if externals_of(fit.model) else against["conflict"]
    table["verdict"] = [
        _verdict(
            row,
            moves.loc[name],
            conflict_verdict(against.loc[name]),
            uninformed=name in fit.verdict.uninformed,
            cut_off=name in cut,
            is_angle=bool(labels[name].turn),
        )
        for name, row in table.iterrows()
    ]
    interval = f"({100 * options.level:g}% interval)"
    return described(
        in_time_unit(table, fit.model, fit.series, options.time_unit),
        "Posterior medians as fitted, and under weaker and stronger priors.",
        {
            "estimate": f"As fitted {interval}",
            "weaker_estimate": f"Weaker priors {interval}",
            "stronger_estimate": f"Stronger priors {interval}",
            "largest_shift": "Shift",
        },
        notes=[
            "The weaker priors are twice as wide, or flat within a range, and the stronger ones "
            "0.7 times as wide.",
            SCALE,
            f"So does a sensitivity of {THRESHOLD} or more to a power of the prior.",
        ],
        errors={"largest_shift": "largest_shift_error"},
        marks={"verdict": {x: x for x in (DEPENDS, MAY_DEPEND, THE_PRIORS, CONFLICTS, UNKNOWN)}},
        doubts=fit.verdict.failures,
        labels=labels_for(fit, options.time_unit),
    )


def _power_scaling(fit: Fit, names: list[str]) -> pd.DataFrame:
    labels, draws = labels_for(fit), draws_of(fit)
    lines = {n: on_a_line(labels[n], draws[n] if n in draws else sizes_of(fit)[n]) for n in names}
    table = pd.DataFrame(np.nan, pd.Index(names, name="parameter"), ["prior", "likelihood"])
    logs = np.sum(list(log_priors(fit).values()), axis=0), statistics_of(fit)["loglik"]
    for shape in {line.shape for line in lines.values()}:
        # A size from paths has only some of the draws.
        alike = {name: np.atleast_2d(line) for name, line in lines.items() if line.shape == shape}
        rows = even_rows(draws, int(np.prod(shape))).reshape(np.atleast_2d(np.empty(shape)).shape)
        table.loc[list(alike)] = _sensitivities(alike, *(each.ravel()[rows] for each in logs))
    for group in table:
        if failed := list(table.index[table[group].isna()]):
            notice(
                f"Power-scaling of the {group} failed for {', '.join(failed)}, so those figures "
                "are NaN; refit with other priors to see how much they matter."
            )
    return table


def _sensitivities(lines: Mapping[str, Floats], log_prior: Floats, loglik: Floats) -> Floats:
    from arviz_stats import psense

    groups = {
        # ArviZ's distance loses its precision on values far from 1.
        "posterior": {name: (line - line.mean()) / line.std() for name, line in lines.items()},
        "log_prior": {"all": log_prior},
        "log_likelihood": {"all": loglik},
    }
    tree = xr.DataTree.from_dict(
        {
            group: xr.Dataset({name: (("chain", "draw"), v) for name, v in arrays.items()})
            for group, arrays in groups.items()
        }
    )
    figures = []
    for group in ("prior", "likelihood"):
        flat = group == "prior" and np.ptp(log_prior) < 1e-9
        # ArviZ calls xarray in ways that xarray is retiring.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                found = dict.fromkeys(lines, 0.0) if flat else psense(tree, group=group)
            except ValueError:
                found = dict.fromkeys(lines, np.nan)
        figures.append([float(found[name]) for name in lines])
    return np.where(np.isfinite(figures), figures, np.nan).T


def _variant(fit: Fit, label: str) -> Problem | Weighting | None:
    """A reweighting where the draws reach far enough, and otherwise a refit if one can be made."""
    other = None if externals_of(fit.model) else with_priors_rescaled(fit, WIDTHS[label])
    weighting = partial(_weights, other) if other else partial(_powered, WIDTHS[label] ** -2)
    if weighting(fit).mean() > 1 / _LARGEST_WEIGHT:
        return weighting
    if other is None:
        notice(
            f"The draws do not reach the posterior under {label} priors, so those columns are NaN; "
            "change the priors of your PyMC model, and sample again."
        )
    return other


def _weights(other: Problem, fit: Fit) -> Floats:
    natures, log_weights = natures_of(fit.model), np.zeros(fit.verdict.draws)
    for sign, model in ((1, other.model), (-1, fit.model)):
        for name, prior in priors_of(model).items():
            if priors_of(other.model)[name] != priors_of(fit.model)[name]:
                density = prior.orientation_logpdf if natures[name].turn else prior.logpdf
                log_weights += sign * density(draws_of(fit)[name].ravel())
    return np.exp(log_weights - log_weights.max())


def _powered(power: float, fit: Fit) -> Floats:
    """For priors that only a PyMC model knows. A normal to the power 1/k² is k times as wide."""
    log_weights = (power - 1) * np.sum(list(log_priors(fit).values()), axis=0).ravel()
    return np.exp(log_weights - log_weights.max())


def _cut_off(fit: Fit) -> set[str]:
    """A power does not move the ends of a range. An end can displace its whole component."""
    quantities = quantities_of(fit.model)
    owner = {each.name: each.name if each.component.RANK else each.component for each in quantities}
    return {name for name in owner if owner[name] in {owner[cut] for cut in fit.verdict.cut_off}}


def _verdict(
    row: pd.Series,
    shifts: pd.Series,
    conflict: str,
    *,
    uninformed: bool,
    cut_off: bool,
    is_angle: bool,
) -> str:
    scaled, shifted = row["prior"] >= THRESHOLD, shifts.max() >= LARGEST_SHIFT
    if conflict and (scaled or shifted):
        return conflict
    if uninformed or (scaled and row["likelihood"] < THRESHOLD):
        return THE_PRIORS
    if shifted:
        label, place = shifts.idxmax()
        # A reader may see an angle with the other sign.
        words = "an end" if is_angle and place != "shift" else _PLACES[place]
        return f"{DEPENDS}: {label} priors move {words} by {shifts.max():.0%} of the interval"
    if scaled:
        doubt = ", as when it conflicts with the data" * bool(np.isnan(row["conflict"]))
        return f"{DEPENDS}: a power of the prior moves it{doubt}"
    if np.isnan(row["prior"]):
        return f"{UNKNOWN}: power-scaling failed"
    if shifts.isna().any():
        return f"{UNKNOWN}: its move under {shifts.isna().idxmax()[0]} priors was not found"
    if cut_off:
        return f"{MAY_DEPEND}: the end of a range cuts its posterior off"
    error = row["largest_shift_error"]
    if error > LARGEST_ERROR and shifts.max() + 2 * error >= LARGEST_SHIFT:
        return f"{MAY_DEPEND}: Monte Carlo error could hide a move; take more draws"
    return INSENSITIVE
