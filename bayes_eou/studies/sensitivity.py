"""How much of each conclusion comes from the priors."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_eou.bayes.fit import Fit, as_fit, draws_of, log_priors, run_of, statistics_of
from bayes_eou.bayes.importance import LARGEST_K, pareto_k
from bayes_eou.bayes.nuts import Sampling
from bayes_eou.bayes.sampling import TARGETS, sample_posterior
from bayes_eou.formats.model_files import read_alternatives
from bayes_eou.likelihood.problem import Problem, pose
from bayes_eou.model.model import Model
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.results.intervals import on_a_line, tails
from bayes_eou.results.quantities import is_constant, quantities_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike
from bayes_eou.support.parallel import run_tasks

BASELINE = "as fitted"
INSENSITIVE = "not sensitive to the prior"
# ArviZ's threshold, after Kallioinen, Paananen, Bürkner and Vehtari (2024).
THRESHOLD = 0.05
_POWERS = {"weaker": 0.8, "stronger": 1.25}
_ENDS = ("estimate", "lower", "upper")


def sensitivity(
    fit: Fit,
    alternatives: Mapping[str, Any] | PathLike | None = None,
    *,
    level: float = 0.95,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Power-scale the priors without refitting; or, given ``alternatives``, refit with each.

    Power-scaling gives a row for each free quantity. ``prior`` and ``likelihood`` measure how
    fast its posterior moves when that factor is raised to a power; 0.05 or more counts as
    sensitive. The ``weaker_`` and ``stronger_`` columns are the summary with every prior raised
    to 0.8 and to 1.25, and NaN when the importance weights cannot be trusted.

    ``alternatives`` maps a name to a model or to arguments for ``Model.replace``, or is a model
    file with [alternatives.NAME] tables. The rows are then by priors and parameter: ``shift``,
    ``lower_shift`` and ``upper_shift`` are moves in widths of the original interval, and ``ok``
    says whether that refit passed its diagnostics. A parameter that only the refit frees has a
    row there, without shifts.
    """
    fit = as_fit(fit)
    if not fit.verdict.ok:
        notice("The fit failed its diagnostics, so its sensitivity is no more reliable than it is.")
    if alternatives is None:
        return _power_scaling(fit, level)
    if isinstance(alternatives, str | os.PathLike):
        alternatives = read_alternatives(alternatives)
    if not isinstance(alternatives, Mapping) or not alternatives or BASELINE in alternatives:
        raise EOUError(
            'Give named sets of priors, such as {"vague": {"alpha": "LogNormal(0, 5)"}}, or a '
            f"model file with [alternatives.NAME] tables; the name {BASELINE!r} is taken."
        )
    return _refits(fit, alternatives, level, executor, progress)


def _power_scaling(fit: Fit, level: float) -> pd.DataFrame:
    from arviz_stats import psense

    lines = {
        quantity.name: on_a_line(quantity, draws_of(fit)[quantity.name])
        for quantity in quantities_of(fit.model)
        if not is_constant(draws_of(fit)[quantity.name])
    }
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
            found = dict.fromkeys(lines, 0.0) if flat else psense(tree, group=group)
        table[group] = [float(np.nan_to_num(found[name])) for name in lines]
    cut = _cut_off(fit)
    table["verdict"] = [
        _verdict(row.prior, row.likelihood, row.Index in fit.verdict.uninformed, row.Index in cut)
        for row in table.itertuples()
    ]
    table = table.join(fit.summary(level)[[*_ENDS, "unit"]])
    for label, power in _POWERS.items():
        weights = _weights((power - 1) * log_prior.ravel(), label)
        for name, line in lines.items():
            marks = np.full(3, np.nan)
            if weights is not None:
                probabilities = [0.5, *tails(level)]
                marks = np.quantile(
                    line.ravel(), probabilities, weights=weights, method="inverted_cdf"
                )
                marks += table.loc[name, "estimate"] - np.median(line)
            table.loc[name, [f"{label}_{end}" for end in _ENDS]] = marks
    return table


def _weights(log_weights: Floats, label: str) -> Floats | None:
    k = pareto_k(log_weights)
    if k > LARGEST_K:
        notice(
            f"The importance weights for the {label} priors cannot be trusted (Pareto k {k:.2f}), "
            "so those columns are NaN; pass alternatives to refit instead."
        )
        return None
    return np.exp(log_weights - log_weights.max())


def _cut_off(fit: Fit) -> set[str]:
    """A power does not move the ends of a range. An end can displace its whole component."""
    quantities = quantities_of(fit.model)
    owner = {each.name: each.name if each.part.RANK else each.part for each in quantities}
    return {name for name in owner if owner[name] in {owner[cut] for cut in fit.verdict.cut_off}}


def _verdict(prior: float, likelihood: float, uninformed: bool, cut_off: bool) -> str:
    if uninformed or (prior >= THRESHOLD > likelihood):
        return "set mostly by the prior"
    if cut_off and prior < THRESHOLD:
        return "may depend on the prior: the end of a range cuts its posterior off"
    if prior >= THRESHOLD:
        return "depends on the prior: it conflicts with the data, or the data are weak"
    return INSENSITIVE


def _refit(task: tuple[Problem, Sampling, float]) -> pd.DataFrame:
    problem, sampling, level = task
    refit = sample_posterior(problem, sampling)
    return refit.summary(level).assign(ok=refit.verdict.ok)


def _refits(
    fit: Fit, alternatives: Mapping[str, Any], level: float, executor: Any, progress: bool
) -> pd.DataFrame:
    chains, draws = statistics_of(fit)["loglik"].shape
    sampling = Sampling(fit.seed, draws, run_of(fit).tune, chains, target_accept=_target_of(fit))
    tasks = [(_posed(fit, name, given), sampling, level) for name, given in alternatives.items()]
    done = dict(run_tasks(_refit, tasks, executor=executor, label="refits", progress=progress))
    tables = {BASELINE: fit.summary(level).assign(ok=fit.verdict.ok)}
    for index, name in enumerate(alternatives):
        tables[name] = done[index]
        if isinstance(done[index], Exception):
            raise done[index]
        if not tables[name]["ok"].all():
            notice(f"The refit with the priors {name!r} failed its diagnostics; do not use it.")
    free = tables[BASELINE].query("note != 'fixed'")
    angles, compared = [each for each in quantities_of(fit.model) if each.turn], {}
    for name, table in tables.items():
        table = table[(table["note"] != "fixed") | table.index.isin(free.index)]
        base, ends = free.reindex(table.index), table[list(_ENDS)].copy()
        for each in (
            each for each in angles if each.name in free.index and each.name in ends.index
        ):
            here, there = ends.at[each.name, "estimate"], base.at[each.name, "estimate"]
            ends.loc[each.name] += wrap_angle(here, there, each.turn) - here
        width = base["upper"] - base["lower"]
        moves = (ends - base[list(_ENDS)]).div(width, axis=0)
        compared[name] = ends.assign(
            unit=table["unit"],
            shift=moves["estimate"],
            lower_shift=moves["lower"],
            upper_shift=moves["upper"],
            width_ratio=(ends["upper"] - ends["lower"]) / width,
            ok=bool(table["ok"].all()),
        )
    return pd.concat(compared, names=["priors", "parameter"])


def _target_of(fit: Fit) -> float | None:
    """The fit's own. The default also leaves a refit its second run with smaller steps."""
    target = run_of(fit).target_accept
    return None if target == TARGETS[0] else target


def _posed(fit: Fit, name: str, given: Any) -> Problem:
    try:
        if not isinstance(given, Model | Mapping):
            raise EOUError('Give a model, or priors by name such as {"alpha": "Gamma(2, 10)"}.')
        model = given if isinstance(given, Model) else fit.model.replace(**given)
        return pose(fit.series, model, fit.likelihood, fit.band, fit.aliasing)
    except EOUError as error:
        raise EOUError(f"Alternative {name!r}: {error}") from error
