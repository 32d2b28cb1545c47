"""Refits with other priors, bands and models, side by side."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from bayes_eou.inference.bayes.posterior import Fit, run_of, with_choice
from bayes_eou.inference.check import misfit
from bayes_eou.inference.results.result import labels_for
from bayes_eou.inference.results.wording import described, settings_in_words
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.studies.sensitivity.alternatives import Alternative
from bayes_eou.studies.sensitivity.conflict import CONFLICTS, conflict_verdict, conflicts
from bayes_eou.studies.sensitivity.runs import BASELINE, Options, Outcome, outcomes
from bayes_eou.studies.shifts import ERRORS, LARGEST_SHIFT, SCALE, SHIFTS
from bayes_eou.support.errors import notice
from bayes_eou.support.files import distinct_stems

ENDS = ["estimate", "lower", "upper"]
_LARGEST = ["largest_shift", "largest_shift_error"]


class Refits(NamedTuple):
    """With each refit's posterior, what it changes and where that comes from, by its name."""

    table: pd.DataFrame
    fits: dict[str, Fit]
    changes: dict[str, dict[str, str]]
    notes: dict[str, str]


def file_names(names: Iterable[str]) -> dict[str, str]:
    names = list(names)
    return {k: f"eou-refit-{v}.nc" for k, v in zip(names, distinct_stems(names), strict=True)}


def aligned(fit: Fit, table: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    """Medians and ends, with each angle moved by whole turns to lie beside the original's."""
    ends = table[ENDS].copy()
    for name, label in labels_for(fit).items():
        if label.turn and name in base.index and name in ends.index:
            here, there = ends.at[name, "estimate"], base.at[name, "estimate"]
            ends.loc[name] += wrap_angle(here, there, label.turn) - here
    return ends


def refit_study(fit: Fit, alternatives: Sequence[Alternative], options: Options) -> Refits:
    found = outcomes(fit, {x.name: x.problem for x in alternatives}, options, checked=True)
    free = options.summary(fit).query("note != 'fixed'")
    unmoved = pd.DataFrame(0.0, free.index, [*SHIFTS, *ERRORS, *_LARGEST])
    every = {BASELINE: Outcome(fit, {}, unmoved, misfit(fit)[0], ())} | found
    tables = {name: _rows(fit, free, name, each, options) for name, each in every.items()}
    fits = {name: with_choice(x.fit, chosen=run_of(fit).chosen) for name, x in found.items()}
    before = settings_in_words(fit.model, fit.series)
    changes = {
        name: dict(
            x for x in settings_in_words(each.model, fit.series).items() if x not in before.items()
        )
        for name, each in fits.items()
    }
    notes = {each.name: each.note for each in alternatives if each.note}
    labels = {
        k: v for x in (*fits.values(), fit) for k, v in labels_for(x, options.time_unit).items()
    }
    table = described(
        pd.concat(tables, names=["priors", "parameter"]),
        f"Posterior medians and {100 * options.level:g}% intervals as fitted, and in each refit.",
        {"estimate": f"Median ({100 * options.level:g}% interval)", "largest_shift": "Shift"},
        notes=[SCALE],
        small_print=[_account(name, each, notes.get(name, "")) for name, each in changes.items()],
        errors={"largest_shift": "largest_shift_error"},
        marks={
            "note": "",
            "verdict": {CONFLICTS: CONFLICTS},
            "status": {"unreliable": "the sampler failed its diagnostics"},
            "check": {"failed": "the model fails its checks"},
        },
        doubts=fit.verdict.failures,
        labels=labels,
    )
    return Refits(table, fits, changes, notes)


def _account(name: str, changes: dict[str, str], note: str) -> str:
    stated = "; ".join(f"{title} {setting}" for title, setting in changes.items())
    return " ".join(filter(None, [f"The refit “{name}” has {stated}." * bool(stated), note]))


def _rows(
    fit: Fit, free: pd.DataFrame, name: str, outcome: Outcome, options: Options
) -> pd.DataFrame:
    verdict, table = outcome.fit.verdict, options.summary(outcome.fit)
    said = [*verdict.failures, *verdict.cautions, *outcome.notices, outcome.misfit]
    if (message := " ".join(filter(None, said))) and name != BASELINE:
        failed = " failed its diagnostics; do not use it." if verdict.failures else ":"
        notice(f"The refit {name!r}{failed} {message}")
    table = table[(table["note"] != "fixed") | table.index.isin(free.index)]
    ends, shifts = aligned(fit, table, free), outcome.shifts.reindex(table.index)
    moved = shifts["largest_shift"] >= LARGEST_SHIFT
    verdicts = moved.map({True: "moves", False: "hardly moves"})
    for each, row in conflicts(outcome.fit, moved.index[moved]).iterrows():
        verdicts[each] = conflict_verdict(row) or "moves"
    return ends.assign(
        unit=table["unit"],
        **shifts[SHIFTS],
        width_ratio=(ends["upper"] - ends["lower"]) / (free["upper"] - free["lower"]),
        ok=not (verdict.failures or outcome.misfit),
        note=table["note"],
        status="unreliable" if verdict.failures else "ok",
        check="failed" if outcome.misfit else "passed",
        message=message,
        **shifts[[*ERRORS, *_LARGEST]],
        verdict=verdicts.where(shifts["shift"].notna() & (name != BASELINE), ""),
    )
