"""The parts that the reports of posteriors share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_eou.data.series import fingerprint
from bayes_eou.inference.bayes import verdict
from bayes_eou.inference.bayes.paths import bands
from bayes_eou.inference.bayes.posterior import Fit, draws_of, run_of, statistics_of
from bayes_eou.inference.methods import glossary, methods
from bayes_eou.inference.results.quantities import phase_role, rotary_roles
from bayes_eou.inference.results.result import Result, problem_of
from bayes_eou.inference.results.rounding import error_text
from bayes_eou.inference.results.wording import conventions_of, proper, readable
from bayes_eou.model.model import describe, options_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.queries import elliptical, externals_of
from bayes_eou.report import plot
from bayes_eou.report.findings import Findings, short_verdict
from bayes_eou.report.names import free_quantities, turning, with_unit
from bayes_eou.report.page import Page
from bayes_eou.report.style import COLUMN, IN_PRINT, Panel
from bayes_eou.report.tables import interval_texts
from bayes_eou.report.words import estimates_table, in_words, listed
from bayes_eou.studies.sensitivity.conflict import CONFLICTS
from bayes_eou.studies.sensitivity.scaling import INSENSITIVE, UNKNOWN
from bayes_eou.studies.shifts import SCALE


@dataclass(frozen=True)
class Origin:
    """The command that repeats a run, and the notices that the run gave."""

    command: str
    notices: Sequence[str]


def panel(
    draw: Callable[..., Any], *what: Any, size: tuple[float, float], **options: Any
) -> Figure:
    """``size`` is on a screen. What is little wider than a column becomes a column."""
    width, height = (IN_PRINT * each for each in size)
    name = "-".join([draw.__name__, *(each for each in what if isinstance(each, str))])
    width = COLUMN if width < 1.4 * COLUMN else width
    return Panel(
        name, lambda figure: draw(*what, ax=figure.add_subplot(), **options), width, height
    )


def alerts(page: Page, findings: Findings) -> None:
    judged = findings.fit.verdict
    page.alert("Sampling failed its diagnostics. Do not use these intervals.", judged.failures)
    doubts = list(filter(None, [findings.misfit, *judged.cautions]))
    page.alert("Read these intervals with care.", doubts)


def record(page: Page, result: Result) -> None:
    if result.series.channels == 1:
        page.figure("The data.", panel(plot.trajectory, result, size=(8.5, 2.8)))
    else:
        page.figure("The path of the data.", panel(plot.trajectory, result, size=(5, 4.4)))


def figures(page: Page, findings: Findings) -> None:
    fit = findings.fit
    page.heading("The data and the fit")
    if fit.series.channels == 1:
        record(page, fit)
    else:
        page.figure(
            "The path of the data, and the posterior ellipses. Faint lines are draws of each shape "
            "and major axis, and arrows give the sense of rotation.",
            panel(plot.trajectory, fit, size=(5, 4.4)),
            panel(plot.ellipses, fit, size=(5, 4.4)),
        )
    views: list[Any] = [None, *_close_views(fit)]
    page.figure(
        "The periodogram under the posterior spectrum. The band is the uncertainty of the curve; "
        "single points scatter far more widely about it.",
        *(panel(plot.spectrum, fit, band=view, size=(8.5, 3.6)) for view in views),
    )
    if findings.paths is not None:
        names = [component.title for component in turning(fit.model)]
        assumption = findings.paths.attrs["assumption"] if fit.band else ""
        page.figure(
            f"Amplitude through time, with 95% bands. {assumption}",
            panel(plot.components, bands(findings.paths, 0.95), names=names, size=(8.5, 3.2)),
        )
    else:
        page.aside("Amplitude through time.", *findings.remarks["paths"])


def sizes(page: Page, findings: Findings) -> None:
    series, components = findings.fit.series, turning(findings.fit.model)
    if findings.paths is None or not components:
        return
    summary, texts = findings.summary, interval_texts(findings.summary)
    rotary, columns = rotary_roles(series), dict[str, dict[str, str]]()
    for role in (
        "amplitude",
        "phase",
        "semi_major",
        "semi_minor",
        *rotary,
        *map(phase_role, rotary),
    ):
        for component in (each for each in components if each.key(role) in summary.index):
            label, unit = summary.loc[component.key(role), ["label", "unit"]]
            title = with_unit(label.removeprefix(proper(component.name)).strip(), unit)
            columns.setdefault(proper(component.title), {})[title] = texts[component.key(role)]
    page.heading("Amplitudes in this record")
    page.table(pd.DataFrame(columns).fillna(""))
    shown = summary[summary.index.str.endswith(("semi_minor", "_phase"))]
    page.aside("Each has its 95% interval.", *conventions_of(shown))


def _close_views(fit: Fit) -> list[tuple[float, float]]:
    """Of the peaks, when they take up little of a spectrum over all frequencies."""
    survey, draws = problem_of(fit).survey, draws_of(fit)
    edges = [
        np.median(np.abs(component.orbit(component.own(draws)).beta))
        + (
            3 * np.median(component.peak(component.own(draws)).alpha)
            if isinstance(component, Oscillator)
            else 0
        )
        for component in turning(fit.model) or elliptical(fit.model)
    ]
    reach = max(1.5 * float(max(edges, default=0.0)) / (2 * math.pi), 20 / survey.duration)
    # A close view earns its place only if it magnifies at least four times.
    return [(-reach, reach)] if fit.band is None and reach < 0.25 / (2 * survey.short_step) else []


def dependence(findings: Findings, names: Sequence[str]) -> list[str]:
    """Which of these quantities depend on the prior, in a sentence or two."""
    if findings.scaling is None:
        return []
    verdicts = findings.scaling["verdict"].reindex(names).dropna().map(short_verdict)
    kinds = INSENSITIVE, UNKNOWN, CONFLICTS
    firm, unknown, torn = (list(verdicts.index[verdicts == each]) for each in kinds)
    leaning = list(verdicts.index[~verdicts.isin(kinds)])
    sentences = (
        (torn, "A prior conflicts with the data and pulls {}; check its source and its units."),
        (leaning, "The priors affect {}, so state them when you quote a result."),
        (firm, "Making the priors weaker or stronger hardly moves {}."),
        (unknown, "The study failed for {}, so the priors may matter there."),
    )
    return [text.format(listed(in_words(findings.fit, each))) for each, text in sentences if each]


def priors(page: Page, findings: Findings, names: Sequence[str]) -> None:
    page.heading("Which conclusions depend on the prior")
    scaling = findings.scaling
    page.paragraph(*dependence(findings, names), *findings.remarks["scaling"])
    if scaling is None:
        return
    names = [name for name in names if name in scaling.index]
    rows, table = readable(scaling.loc[names]), pd.DataFrame(index=names)
    for title, prefix in (
        ("weaker priors", "weaker_"),
        ("as fitted", ""),
        ("stronger priors", "stronger_"),
    ):
        marks = {end: rows[prefix + end] for end in ("estimate", "lower", "upper")}
        table[title] = interval_texts(pd.DataFrame(marks))
    table["shift"] = list(map(error_text, rows["largest_shift"], rows["largest_shift_error"]))
    table = table.assign(unit=rows["unit"], verdict=rows["verdict"].map(short_verdict))
    page.table(table.set_axis(rows["label"]).rename_axis("parameter"))
    page.aside(
        "The weaker priors are twice as wide, or flat within a range, and the stronger ones 0.7 "
        "times as wide.",
        SCALE,
    )
    free = [quantity.name for quantity in free_quantities(findings.fit)]
    shown = list(dict.fromkeys([*free, *names]))
    most = (
        scaling.loc[[x for x in names if x in free] or free, "largest_shift"]
        .fillna(np.inf)
        .idxmax()
    )
    (words,) = in_words(findings.fit, [most])
    caption = (
        "Sensitivity to the priors. Each measure is a multiple of its own threshold, and the prior "
        "matters where the shift or the effect of a power of the prior passes 1."
    )
    panels = [panel(plot.sensitivity, scaling, shown, size=(5.6, 1.6 + 0.2 * len(shown)))]
    # Priors that only a PyMC model knew cannot be drawn from.
    if not externals_of(findings.fit.model):
        caption += f" The second panel sets {words}, where it may matter most, over its prior."
        panels.append(panel(plot.prior_posterior, findings.fit, most, size=(4.4, 3)))
    page.figure(caption, *panels)


def checks(page: Page, findings: Findings) -> None:
    page.heading("Could the model have made these data?")
    check = findings.check
    page.paragraph("" if check is None else str(check), *findings.remarks["check"])
    if check is None:
        return
    tests = check.tests
    outcomes = np.where(tests["ok"], "passed", "FAILED" if check.matters else "failed, harmlessly")
    page.table(tests["p_value"].map("{:.2g}".format).to_frame("p-value").assign(outcome=outcomes))
    if (rows := check.periodogram.attrs["rows"]) < len(findings.fit.series):
        page.aside(f"The periodogram is of the first {rows:,} rows. The other tests see every row.")
    page.figure(
        "The periodogram against series simulated from the posterior, and the residuals against "
        "a normal distribution. About 1 point in 20 should lie outside the band. A pass does not "
        "prove the model right.",
        panel(plot.check, check, size=(6.4, 3.4)),
        panel(plot.check, check, "residuals", size=(3.6, 3.4)),
    )


def evidence(page: Page, findings: Findings) -> None:
    table, remarks = findings.evidence, findings.remarks["evidence"]
    if table is None and not remarks:
        return
    page.heading("Ellipse or circle?")
    page.paragraph(
        "An interval for the eccentricity can never hold 0, so it is no evidence of an ellipse. "
        "A Bayes factor above 1 favours the ellipse, and one below 1 the circle.",
        *remarks,
    )
    if table is None:
        return
    page.bullets(f"{name}: {words}." for name, words in table["verdict"].items())
    titles = {
        "bayes_factor": "Bayes factor",
        "narrower_prior": "with a narrower prior",
        "wider_prior": "with a wider prior",
        "best_prior": "with the most favourable width",
    }
    texts = {
        title: list(map(_factor_text, table[column], table["bound"]))
        for column, title in titles.items()
    }
    page.table(pd.DataFrame(texts, index=table.index))


def _factor_text(factor: float, bound: bool) -> str:
    if math.isnan(factor):
        return "not resolved"
    if factor > 1e300:
        return "over 1e+300"
    return ("over " if bound else "") + f"{float(f'{factor:.2g}'):g}"


def diagnostics(page: Page, findings: Findings) -> None:
    fit, summary = findings.fit, findings.summary
    page.heading("Did the sampler work?")
    page.paragraph(*fit.verdict.account(), *fit.verdict.failures)
    page.aside(
        "R-hat compares independent chains of draws, and must be at most "
        f"{verdict.LARGEST_R_HAT}. ESS is how many independent draws they are worth, and must be "
        f"at least {verdict.SMALLEST_ESS}. A divergent draw marks a region that the sampler could "
        f"not enter; under {verdict.MOST_DIVERGENT:.1%} may diverge."
    )
    free = summary[summary["r_hat"].notna()]
    table = estimates_table(free, list(free.index), "median").set_axis(free.index)
    table.insert(2, "R-hat", free["r_hat"].map("{:.3f}".format))
    table.insert(3, "ESS", free[["ess_bulk", "ess_tail"]].min(axis=1).map("{:,.0f}".format))
    table.insert(0, "meaning", free["label"])
    page.table(table, folded="Every parameter, with its diagnostics")
    # Every report of a posterior has its diagnostics, and so gets this too.
    _methods(page, findings)


def _methods(page: Page, findings: Findings) -> None:
    paragraph = methods(findings.fit, findings.check) if findings.check else findings.fit.methods()
    page.heading("Methods, for a paper")
    page.paragraph(paragraph)
    page.code("The same in LaTeX", paragraph.latex)
    page.code("BibTeX", paragraph.bibtex)


def sampler_facts(fit: Fit) -> dict[str, str]:
    run, (chains, draws) = run_of(fit), statistics_of(fit)["loglik"].shape
    warm_up = "" if run.tune is None else f" after {run.tune:,} of warm-up"
    known = [
        run.algorithm and run.algorithm + " on the PyMC model" * (run.sampler == "pymc"),
        f"{chains} chains of {draws:,} draws{warm_up}",
        run.target_accept and f"target acceptance {run.target_accept}",
    ]
    facts = {"Sampler": ", ".join(each for each in known if each)}
    return facts if run.seed is None else facts | {"Seed": str(run.seed)}


def repeat(
    page: Page,
    result: Result,
    origin: Origin,
    facts: Mapping[str, str],
    versions: Mapping[str, str],
) -> None:
    series = result.series
    page.heading("To repeat this")
    page.facts(
        {
            "Command": origin.command,
            "Data": " ".join([f"{series.describe()}.", *series.notes]),
            "SHA-256 of the values read": fingerprint(series),
            "Likelihood": problem_of(result).describe(),
            **facts,
            "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        }
    )
    rows = [row for row in describe(result.model) if row[0] not in options_of(result.model)]
    page.table(pd.DataFrame(rows, columns=["parameter", "prior or value"]).set_index("parameter"))
    page.aside(*glossary(" ".join(text for _, text in rows)))
    if origin.notices:
        page.paragraph("Notes from the run:")
        page.bullets(origin.notices)
