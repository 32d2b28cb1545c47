"""The report of ``bayes-eou wobble`` on IERS C01."""

import math

import pandas as pd

from bayes_eou.inference.results.quantities import CHANGE_YEAR
from bayes_eou.inference.results.wording import conventions_of, readable
from bayes_eou.polar.excitation_report import excitation_section
from bayes_eou.polar.history import ANNUAL, ERAS, STEADY, History
from bayes_eou.polar.report_ending import Q_AND_ITS_PRIOR, polar_ending
from bayes_eou.polar.wobble import CHANGE
from bayes_eou.report import plot, sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.names import turning
from bayes_eou.report.page import Page
from bayes_eou.report.posterior import INTERVALS
from bayes_eou.report.words import amount, estimates_table, motion_sentence, side_by_side

HEADLINE = ("chandler_period", "chandler_Q")
# A change is stated when the 95% interval of the difference excludes 0.
_SURE = 0.975
# By the least probability under steady forcing.
_VERDICTS = (
    (0.1, "within chance"),
    (0.01, "unusual, but not beyond chance"),
    (0.0, "more than chance"),
)


def _chance(probability: float) -> str:
    """A few hundred draws cannot tell 99% from certainty."""
    if not 0.01 <= probability <= 0.99:
        return "over 99%" if probability > 0.5 else "under 1%"
    return f"{probability:.0%}"


def _by_era(history: History, name: str, words: tuple[str, str]) -> str:
    """``words`` are for a fall and for a rise."""
    table, fell = readable(history.era_table()), history.fell(name)
    rows = table[table.index.str.startswith(name)]
    before, after = (
        f"{amount(row)} for {era}"
        for (_, row), era in zip(rows.iterrows(), history.eras, strict=True)
    )
    return (
        f"{before}, and {after}. The probability that it {words[fell < 0.5]} is "
        f"{_chance(max(fell, 1 - fell))}."
    )


def annual_answer(history: History) -> str:
    fell = history.fell(ANNUAL[0])
    answer = "has changed" if max(fell, 1 - fell) >= _SURE else "shows no clear change of shape"
    figures = _by_era(history, ANNUAL[0], ("became rounder", "became flatter"))
    return f"The annual ellipse {answer}. Its mean eccentricity is {figures}"


def forcing_answer(history: History, summary: pd.DataFrame) -> str:
    figures = _by_era(history, "chandler_A2", ("weakened", "strengthened"))
    sentences = [f"The Chandler forcing's mean variance is {figures}"]
    if history.steady:
        steady = readable(history.steady.summary())
        varying, constant = (amount(each.loc["chandler_Q"]) for each in (summary, steady))
        sentences += [f"Q is {varying} if the forcing may vary, and {constant} if it is steady."]
    return " ".join(sentences)


def weakness_answer(history: History, summary: pd.DataFrame) -> str:
    if history.weakness is None or CHANGE not in summary.index:
        return ""
    at_the_end, at_some_time = history.weakness
    verdict = next(words for least, words in _VERDICTS if at_some_time >= least)
    ratio, years = amount(summary.loc[CHANGE]), history.fit.series.t[-1] - CHANGE_YEAR
    return (
        f"The Chandler wobble's mean amplitude since {CHANGE_YEAR} is {ratio} times its mean "
        "before then. Under steady forcing, those very years would be as weak with a probability "
        f"of {_chance(at_the_end)}. But they were chosen because they are weak, and some stretch "
        f"of {years:.0f} years in such a record would be as weak with a probability of "
        f"{_chance(at_some_time)}. So the weakness is {verdict}."
    )


def answers(history: History, summary: pd.DataFrame) -> list[str]:
    return [
        annual_answer(history),
        *(f(history, summary) for f in (forcing_answer, weakness_answer)),
    ]


def history_report(history: History, findings: Findings, origin: sections.Origin) -> str:
    fit, summary, beside, courses = history.fit, findings.summary, history.beside, history.courses
    first, last = (math.floor(year + 0.01) for year in fit.series.t[[0, -1]])
    page = Page(f"The Chandler and annual wobbles, {first} to {last}")
    sections.alerts(page, findings)
    page.paragraph(
        motion_sentence(findings, turning(fit.model)[0], "The Chandler wobble"),
        "The model takes it to be circular, and its excitation to be white near the resonance.",
        Q_AND_ITS_PRIOR,
    )
    methods = side_by_side({"posterior": summary} | beside.summaries(), HEADLINE)
    page.table(methods.T.rename_axis(index="method", columns=None))
    page.aside(
        INTERVALS,
        "In “posterior” the strength of the Chandler forcing may vary, and in "
        f"“{STEADY}” it may not. history.csv holds every curve of this report.",
    )
    page.bullets([*beside.cautions, *beside.skipped])

    page.heading("The Chandler wobble through time")
    page.paragraph(weakness_answer(history, summary))
    page.figure(
        "The Chandler wobble's amplitude and phase, with 95% bands. The phase is how far the "
        "wobble is ahead of steady rotation at its median period. When the amplitude is small, as "
        f"in the 1920s and since {CHANGE_YEAR}, a little forcing turns the phase a long way.",
        courses.figure("chandler_amplitude", "chandler_phase", years=[CHANGE_YEAR]),
    )
    page.paragraph(forcing_answer(history, summary))
    page.figure(
        "The variance of the Chandler forcing, with its 95% band. Errors that lie near the "
        "resonance would count as forcing, so a fall may in part be that of the errors.",
        courses.figure("chandler_A2", years=ERAS),
    )

    page.heading("The annual wobble through time")
    page.paragraph(
        annual_answer(history),
        "That is the ellipse as it was measured. Seasonal errors of the optical instruments would "
        "look the same, and this record cannot tell them from a change in the Earth.",
    )
    eras = readable(history.era_table())
    page.table(estimates_table(eras, list(eras.index), "mean"))
    page.aside(*conventions_of(eras))
    page.figure(
        "The annual ellipse, with 95% bands. Dotted lines mark changes in how the pole was "
        "measured.",
        courses.figure(*ANNUAL, years=ERAS),
    )
    if beside.excited:
        excitation_section(page, beside.excited)

    page.heading("The data and the model")
    page.paragraph(
        "Beside the two wobbles, the model has lines at 2 and 3 cycles a year, a slow wander and "
        "a trend. Each era of measurement has its own noise beyond the file's errors, and before "
        "1900 the term “early” holds errors near one cycle a year.",
    )
    page.figure(
        "Each value's surprise, given the earlier ones.",
        sections.panel(plot.residuals, fit, size=(8.5, 2.8)),
    )
    sections.checks(page, findings)
    sections.diagnostics(page, findings)
    polar_ending(page, fit, origin)
    return page.html()
