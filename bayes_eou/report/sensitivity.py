"""The report of ``bayes-eou sensitivity``."""

from collections.abc import Sequence

import pandas as pd

from bayes_eou.inference.methods import glossary
from bayes_eou.inference.results.rounding import error_text
from bayes_eou.inference.results.wording import conventions_of, readable
from bayes_eou.report import plot, sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.page import Page
from bayes_eou.report.plot.priors import refit_title
from bayes_eou.report.posterior import INTERVALS
from bayes_eou.report.words import side_by_side
from bayes_eou.studies.sensitivity.conflict import CONFLICTS
from bayes_eou.studies.sensitivity.refits import Refits
from bayes_eou.studies.sensitivity.runs import BASELINE
from bayes_eou.studies.shifts import LARGEST_SHIFT, SCALE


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
    for name in (name for name in names if name in sound.index.unique("parameter")):
        rows = sound.xs(name, level="parameter").dropna(subset="largest_shift")
        if rows.empty:
            continue
        row = rows.loc[most := rows["largest_shift"].idxmax()]
        doubt = "" if row["ok"] else ", whose model fails its checks"
        sentences.append(
            f"The {row['label']} moves most under “{most}”{doubt}, by "
            f"{error_text(row['largest_shift'], row['largest_shift_error'])} of its interval"
            + (", which is too little to count." if row["largest_shift"] < LARGEST_SHIFT else ".")
        )
        for priors, verdict in rows["verdict"].items():
            sentences += [f"Under “{priors}”, {verdict}."] * verdict.startswith(CONFLICTS)
    return list(dict.fromkeys(sentences))


def sensitivity_report(
    findings: Findings, study: Refits | None, names: Sequence[str], origin: sections.Origin
) -> str:
    fit = findings.fit
    page = Page(f"Sensitivity to the priors: {fit.series.name or 'the series'}")
    sections.alerts(page, findings)
    if study is not None:
        _refits(page, study, names)
    sections.priors(page, findings, names)
    sections.diagnostics(page, findings)
    sections.repeat(page, fit, origin, sections.sampler_facts(fit), fit.versions)
    return page.html()


def _refits(page: Page, study: Refits, names: Sequence[str]) -> None:
    refits = readable(study.table)
    page.alert("Do not use a refit that failed its diagnostics.", _messages(refits, "unreliable"))
    page.alert("Read these refits with care.", _messages(refits, "ok"))
    page.heading("Refits with other priors")
    page.table(intervals(refits, names))
    page.aside(INTERVALS, *conventions_of(refits.loc[BASELINE].loc[list(names)]))
    page.bullets(largest_moves(refits, names))
    page.aside(SCALE)
    size = (4.25, 1 + 0.3 * len(by_priors(refits)))
    page.figure(
        "Medians and 95% intervals under each set of priors. The shading is the interval as "
        "fitted.",
        *(sections.panel(plot.sensitivity, study.table, name, size=size) for name in names),
    )
    page.heading("What each set changes")
    page.facts(study.notes)
    rows = {(k, title): text for k, each in study.changes.items() for title, text in each.items()}
    if rows:
        page.table(pd.Series(rows).rename_axis(["priors", "parameter"]).to_frame("prior or value"))
        page.aside(*glossary(" ".join(rows.values())))
