"""The report of ``bayes-eou sensitivity``."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_eou.report import plot, sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.page import Page
from bayes_eou.report.plot.priors import refit_title
from bayes_eou.report.posterior import INTERVALS
from bayes_eou.report.words import side_by_side
from bayes_eou.studies.sensitivity.refits import BASELINE

_MOVES = ["shift", "lower_shift", "upper_shift"]


def by_priors(refits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {name: refits.loc[name] for name in refits.index.unique("priors")}


def with_freed(refits: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The names, and then whatever was fixed at first and is free in a refit."""
    every, first = refits.index.unique("parameter"), refits.loc[BASELINE].index
    return [*names, *(name for name in every if name not in first and name not in names)]


def intervals(refits: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A column for each refit. A failure is in its title, and a note beside its interval."""
    tables = {refit_title(name, table): table for name, table in by_priors(refits).items()}
    return side_by_side(tables, with_freed(refits, names), notes=True)


def _messages(refits: pd.DataFrame, status: str) -> list[str]:
    first = refits.groupby(level="priors", sort=False).first().drop(BASELINE)
    said = first.loc[(first["status"] == status) & (first["message"] != ""), "message"]
    return [f"With the priors “{name}”: {message}" for name, message in said.items()]


def largest_moves(refits: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """A sentence for each name, from the refits that passed their diagnostics."""
    sound = refits[refits["status"] == "ok"].drop(BASELINE, level="priors", errors="ignore")
    sentences = []
    for name in names:
        if name in sound.index.unique("parameter"):
            moves = sound.xs(name, level="parameter")[_MOVES].abs().max(axis=1).dropna()
            if moves.empty:
                continue
            most = moves.idxmax()
            doubt = "" if sound.at[(most, name), "ok"] else ", whose model fails its checks"
            sentences.append(
                f"{name} moves most under “{most}”{doubt}, by {moves.max():.0%} of its "
                "interval's width."
            )
    return sentences


def sensitivity_report(
    findings: Findings,
    refits: pd.DataFrame | None,
    alternatives: Mapping[str, Mapping[str, Any]],
    names: Sequence[str],
    origin: sections.Origin,
) -> str:
    fit = findings.fit
    page = Page(f"Sensitivity to the priors: {fit.series.name or 'the series'}")
    sections.alerts(page, findings)
    if refits is not None:
        page.alert(
            "Do not use a refit that failed its diagnostics.", _messages(refits, "unreliable")
        )
        page.alert("Read these refits with care.", _messages(refits, "ok"))
        page.heading("Refits with other priors")
        page.table(intervals(refits, names))
        page.aside(INTERVALS, "A move is the largest of those of the median and the two ends.")
        page.bullets(largest_moves(refits, names))
        size = (5, 1 + 0.3 * len(by_priors(refits)))
        page.figure(
            "Medians and 95% intervals under each set of priors. The shading is the interval as "
            "fitted.",
            *(sections.panel(plot.sensitivity, refits, name, size=size) for name in names),
        )
        changes = [
            (title, name, str(prior))
            for title, priors in alternatives.items()
            for name, prior in priors.items()
        ]
        table = pd.DataFrame(changes, columns=["priors", "parameter", "prior or value"])
        page.table(table.set_index(["priors", "parameter"]), folded="What each set changes")
    sections.priors(page, findings, names)
    sections.diagnostics(page, findings)
    sections.repeat(page, fit, origin, sections.sampler_facts(fit), fit.versions)
    return page.html()
