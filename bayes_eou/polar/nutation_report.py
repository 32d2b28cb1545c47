"""The report of ``bayes-eou nutation``."""

import pandas as pd

from bayes_eou.polar.courses import Courses
from bayes_eou.polar.forecast import Forecast, date_at
from bayes_eou.polar.forecast_report import fans, leads_table
from bayes_eou.polar.nutation import NAME
from bayes_eou.polar.report_ending import Q_AND_ITS_PRIOR, polar_ending
from bayes_eou.report import plot, sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.names import turning
from bayes_eou.report.page import Page
from bayes_eou.report.posterior import INTERVALS
from bayes_eou.report.words import estimates_table, motion_sentence

HEADLINE = (f"{NAME}_period", f"{NAME}_Q")
OBSERVED = (
    "These are the period and Q of the observed motion, under a forcing that is white near it. "
    "They need not be those of the resonance, which is found from the forced nutations."
)


def headline_table(summary: pd.DataFrame) -> pd.DataFrame:
    names = [*HEADLINE, f"{NAME}_retrograde", "annual_retrograde"]
    return estimates_table(summary, [name for name in names if name in summary.index], "median")


def nutation_report(
    findings: Findings, courses: Courses, forecast: Forecast, origin: sections.Origin
) -> str:
    fit = findings.fit
    first, last = (date_at(each).year for each in fit.series.t[[0, -1]])
    page = Page(f"The free core nutation, {first} to {last}")
    sections.alerts(page, findings)
    page.paragraph(
        motion_sentence(findings, turning(fit.model)[0], "The free core nutation (FCN)"),
        OBSERVED,
        Q_AND_ITS_PRIOR,
    )
    page.table(headline_table(findings.summary))
    page.aside(INTERVALS, "The FCN's amplitude is a root mean square over the record.")
    page.heading("Through time")
    page.figure(
        "Amplitude and phase, with 95% bands, and the noise of each era. The phase is the angle "
        "from dX towards dY, against steady rotation at the median period, so it falls while the "
        "nutation is faster than that. history.csv holds these curves and the path itself.",
        courses.figure(f"{NAME}_amplitude", f"{NAME}_phase", "noise_sd"),
    )
    page.heading("The forecast")
    page.paragraph(forecast.age(), "forecast.csv holds every day, also for the FCN alone.")
    page.table(leads_table(forecast))
    page.figure(
        "The offsets as they will be observed, so with the noise of the latest era.", fans(forecast)
    )
    page.heading("The data and the model")
    page.paragraph(
        "Beside the FCN, the model has a slow and a fast term, and lines at a year, half a year, "
        "a month and a fortnight. Each era has its own noise, and some rows have more. The file's "
        "errors are left out, since they describe the scatter poorly.",
    )
    page.figure(
        "The periodogram under the posterior spectrum, and each value's surprise given the earlier "
        "ones.",
        sections.panel(plot.spectrum, fit, band=(-3, 3), size=(8.5, 3.6)),
        sections.panel(plot.residuals, fit, size=(8.5, 2.8)),
    )
    sections.checks(page, findings)
    sections.diagnostics(page, findings)
    polar_ending(page, fit, origin)
    return page.html()
