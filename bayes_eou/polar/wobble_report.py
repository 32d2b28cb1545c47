"""The report of ``bayes-eou wobble``."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.polar import DAYS_PER_YEAR
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.inference.results.quantities import CHANGE_YEAR
from bayes_eou.inference.results.result import problem_of
from bayes_eou.inference.results.wording import readable
from bayes_eou.polar.excitation_report import excitation_section
from bayes_eou.polar.paper import published
from bayes_eou.polar.report_ending import polar_ending
from bayes_eou.polar.wobble import ANNUAL, CHANGE, HEADLINE, Comparisons
from bayes_eou.report import plot, sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.names import turning, with_unit
from bayes_eou.report.page import Page
from bayes_eou.report.posterior import INTERVALS
from bayes_eou.report.tables import interval_texts
from bayes_eou.report.through_time import through_time
from bayes_eou.report.words import (
    amount,
    motion_sentence,
    sense_words,
    shape_sentences,
    side_by_side,
)
from bayes_eou.studies.compare import compare

_METHODS = {
    "posterior": "uses the {likelihood}, with both wobbles, a slow wander, a noise floor and a "
    "trend in one model. It is the headline result.",
    "driven": "is the posterior of a model in which the slow wander excites the Chandler wobble, "
    "and both it and the white excitation have a shape of their own.",
    "excitation": "is the posterior of a driven model in which measured excitation drives the "
    "Chandler wobble too, on the span that the excitation covers.",
    "no-excitation": "is the same model on the same span, without the measured excitation.",
    "whittle": "is the posterior of the same model under Whittle's approximation, which is biased "
    "when a record holds few damping times.",
    "bootstrap": "is the same model's maximum likelihood, without priors. Its intervals come from "
    "refitting {replicates:,} series simulated from that maximum.",
    "narrow-band": "is the method of Sykulski, Olhede and Sykulska-Lawrence: each wobble alone, "
    "in a narrow band with no background, and {replicates:,} resampled periodograms. It takes the "
    "Chandler wobble to be circular.",
}

# A median survives if it moves by less than this share of its interval.
_SMALL_MOVE = 0.25
_SIMILAR_WIDTH = 1.5


class _Published(NamedTuple):
    parameter: str
    source: str
    text: str
    low: float
    high: float


def _from_paper(parameter: str, marks: list[float], digits: int) -> _Published:
    estimate, low, high = marks[0], min(marks[1:]), max(marks[1:])
    text = f"{estimate:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
    return _Published(parameter, "Sykulski et al., 1846 to 2021", text, low, high)


_PUBLISHED = (
    _Published("chandler_period", "Vicente and Wilson", "433.1 ± 1.7", 431.4, 434.8),
    _from_paper("chandler_period", [-DAYS_PER_YEAR / f for f in published.CHANDLER["beta1"]], 1),
    _Published("chandler_alpha", "Brillinger (1973)", "0.06 (0.006 to 0.114)", 0.006, 0.114),
    _from_paper("chandler_alpha", list(published.CHANDLER["alpha1"]), 3),
    _Published("chandler_eccentricity", "Höpfner (2003)", "0.10 to 0.23", 0.10, 0.23),
    _Published("annual_eccentricity", "Höpfner (2003)", "0.26 to 0.49", 0.26, 0.49),
    _from_paper("annual_eccentricity", list(published.ANNUAL["eccentricity"]), 3),
)


class Drawn(NamedTuple):
    """The sections with most of the figures. They need not wait for the refits of other priors."""

    fit: Page
    checks: Page
    methods: Page

    @classmethod
    def of(cls, findings: Findings, compared: Callable[[], Comparisons]) -> "Drawn":
        """``compared`` is called last, since it may have to wait."""
        drawn = cls(Page(), Page(), Page())
        sections.figures(drawn.fit, findings)
        through_time(drawn.fit, findings.fit)
        sections.checks(drawn.checks, findings)
        _methods(drawn.methods, findings, compared())
        return drawn


def wobble_report(
    findings: Findings, beside: Comparisons, drawn: Drawn, origin: sections.Origin
) -> str:
    fit, summary = findings.fit, findings.summary
    # Rows on 1 January fall a little either side of a whole year.
    first, last = math.floor(fit.series.t[0] + 0.004), math.floor(fit.series.t[-1] - 0.004)
    span = f", {first} to {last}" if first > 1000 else ""
    page = Page(f"The Chandler and annual wobbles{span}")
    sections.alerts(page, findings)
    chandler, annual = turning(fit.model)
    page.paragraph(
        motion_sentence(findings, chandler, "The Chandler wobble"),
        *shape_sentences(findings, chandler),
    )
    page.paragraph(
        f"The annual wobble is taken to be {sense_words(fit, annual)} at one cycle a year.",
        *shape_sentences(findings, annual),
    )
    page.paragraph(*sections.dependence(findings, HEADLINE))
    methods = side_by_side({"posterior": summary} | beside.summaries(), HEADLINE)
    page.table(methods.T.rename_axis(index="method", columns=None))
    page.aside(INTERVALS, "A bootstrap gives its maximum and 95% confidence interval.")
    sections.sizes(page, findings)
    _change(page, findings)
    _assumptions(page, summary, beside)
    if beside.excited:
        excitation_section(page, beside.excited)
    page.include(drawn.fit)
    page.include(drawn.methods)
    _literature(page, findings)
    sections.priors(page, findings, HEADLINE)
    page.include(drawn.checks)
    sections.evidence(page, findings)
    sections.diagnostics(page, findings)
    polar_ending(page, fit, origin)
    return page.html()


def survival(summary: pd.DataFrame, beside: Comparisons) -> str:
    """Whether the Chandler period and Q stay as they are in the driven model."""
    driven = beside.results.get("driven", [None])[0]
    if not isinstance(driven, Fit) or not driven.verdict.ok:
        return (
            "The driven model could not be sampled reliably, so this run does not show whether "
            "the period and Q survive without the assumption of white forcing."
        )
    other, changed = beside.summaries()["driven"], []
    for name, words in (("chandler_period", "the period"), ("chandler_Q", "Q")):
        marks = ["estimate", "lower", "upper"]
        before, after = (np.log(each.loc[name, marks].to_numpy(float)) for each in (summary, other))
        move, ratio = abs(after[0] - before[0]) / np.ptp(before), np.ptp(after) / np.ptp(before)
        if move > _SMALL_MOVE or not 1 / _SIMILAR_WIDTH < ratio < _SIMILAR_WIDTH:
            changed.append(words)
    outcome = {
        (): "The period and Q survive",
        ("Q",): "The period survives, but Q does not survive",
        ("the period",): "Q survives, but the period does not survive",
    }.get(tuple(changed), "The period and Q do not survive")
    period, quality = (amount(other.loc[name]) for name in ("chandler_period", "chandler_Q"))
    return (
        f"{outcome} without the assumption of white forcing: the driven model gives a period of "
        f"{period} and a Q of {quality}."
    )


def _change(page: Page, findings: Findings) -> None:
    if CHANGE in findings.summary.index:
        ratio = findings.summary.loc[CHANGE]
        trend = "shrunk" if ratio["upper"] < 1 else "grown" if ratio["lower"] > 1 else ""
        page.paragraph(
            f"The Chandler wobble has {trend}." if trend else "No change of size is clear.",
            f"Its mean amplitude since the start of {CHANGE_YEAR} is {amount(ratio)} times its "
            "mean before then. A randomly excited wobble waxes and wanes, so that alone is no "
            "evidence that the excitation or the Earth's response has changed.",
        )


def _assumptions(page: Page, summary: pd.DataFrame, beside: Comparisons) -> None:
    page.heading("Without white forcing")
    page.paragraph(
        "The headline values assume white excitation near each resonance: whatever drives a wobble "
        "is taken to be equally strong at neighbouring frequencies, and to have the wobble's own "
        "shape. The driven model lets the Chandler wobble's excitation be red and elliptical.",
        survival(summary, beside),
    )
    page.aside(
        f"A value survives if, in logarithms, its median moves by less than {_SMALL_MOVE:.0%} of "
        f"its interval and that interval's width changes by less than a factor of {_SIMILAR_WIDTH}."
    )
    page.paragraph(
        "Both models take the excitation to be steady over the record, and neither uses excitation "
        "data. Yamaguchi and Furuya (2025, doi:10.1186/s40623-025-02240-7) argue that without such "
        "data neither the period nor Q can be pinned down.",
        "" if beside.excited else "The flag --excitation adds a fit against such data.",
    )


def _refits(result: Fit | Bootstrap) -> int:
    return len(result.samples) + result.failed if isinstance(result, Bootstrap) else 0


def _methods(page: Page, findings: Findings, beside: Comparisons) -> None:
    fit = findings.fit
    page.heading("The methods compared")
    filtered = problem_of(fit).likelihood.IN_TIME
    likelihood = "Kalman filter" if filtered else "exact likelihood of the band"
    if filtered and fit.series.sigma is not None:
        likelihood += " and the file's errors"
    page.facts(
        {
            method: "This "
            + _METHODS[method].format(likelihood=likelihood, replicates=_refits(results[0]))
            for method, results in ({"posterior": [fit]} | beside.results).items()
        }
    )
    page.bullets([*beside.cautions, *beside.skipped])
    for boot in beside.results.get("bootstrap", ()):
        assert isinstance(boot, Bootstrap)
        names = [*HEADLINE, "annual_psi", *ANNUAL]
        both = {"posterior": readable(findings.table), "bootstrap": beside.summaries()["bootstrap"]}
        page.table(side_by_side(both, names))
        compared = readable(compare(fit, boot, amplitudes=findings.paths is not None))
        apart = compared[compared.index.isin(names) & (compared["note"] != "")]
        page.bullets(f"On the {row['label']}, {row['note']}." for _, row in apart.iterrows())
        page.paragraph("The two agree on all of these." * apart.empty)
        page.figure(
            "The posterior against the bootstrap. Beneath each pair are the estimates and 95% "
            "intervals.",
            *(
                sections.panel(plot.compare, fit, boot, name, size=(3.4, 2.7))
                for name in ("chandler_period", "chandler_Q", "annual_eccentricity")
            ),
        )


def _literature(page: Page, findings: Findings) -> None:
    summary, plain = findings.summary, findings.summary["label"]
    page.heading("Against published values")
    ours, rows, apart = interval_texts(summary), [], []
    for each in _PUBLISHED:
        row = summary.loc[each.parameter]
        side = "lower" if row["upper"] < each.low else "higher" if row["lower"] > each.high else ""
        name = with_unit(plain[each.parameter], row["unit"])
        verdict = f"{side} here" if side else "overlap"
        rows.append((name, ours[each.parameter], each.text, each.source, verdict))
        if side:
            apart.append(
                f"{plain[each.parameter]} is {side} here, at {amount(row)}, than in {each.source}."
            )
    page.paragraph(
        f"The interval here overlaps {len(rows) - len(apart)} of {len(rows)} published ranges.",
        *(f"The {sentence}" for sentence in apart),
        "The sources use other spans of years and other models; Höpfner's are ranges over time.",
    )
    columns = ["parameter", "here", "published", "source", "intervals"]
    page.table(pd.DataFrame(rows, columns=columns).set_index("parameter"))
