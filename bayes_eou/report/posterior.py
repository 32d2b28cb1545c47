"""The report of ``bayes-eou fit``."""

from bayes_eou.inference.results.wording import conventions_of
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.model import orbiting
from bayes_eou.report import plot, sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.names import free_quantities, leading
from bayes_eou.report.page import Page
from bayes_eou.report.style import COLUMN, Panel
from bayes_eou.report.through_time import through_time
from bayes_eou.report.tides import tide_section
from bayes_eou.report.words import estimates_table, motion_sentence, shape_sentences

INTERVALS = "Each figure is a posterior median, with its 95% credible interval in brackets."
# The panels grow as the square of this, and each must stay wide enough for its labels.
_MOST_PAIRED = 4


def fit_report(findings: Findings, origin: sections.Origin) -> str:
    fit, summary, names = findings.fit, findings.summary, leading(findings.fit)
    page = Page(f"Oscillations in {fit.series.name or 'the series'}")
    sections.alerts(page, findings)
    if harmonics_of(fit.model):
        tide_section(page, fit)
        page.heading("The parts of the model")
    for component in orbiting(fit.model):
        title = f"The component “{component.name}”" if component.name else "The oscillation"
        page.paragraph(
            motion_sentence(findings, component, title), *shape_sentences(findings, component)
        )
    free = [quantity.name for quantity in free_quantities(fit)]
    page.table(estimates_table(summary, free, "median"))
    page.aside(INTERVALS, *conventions_of(summary.loc[free]))
    sections.sizes(page, findings)
    sections.figures(page, findings)
    through_time(page, fit)
    if len(paired := names[:_MOST_PAIRED]) > 1:
        side = len(paired)
        figure = Panel(
            "pairs",
            lambda on: plot.pairs(fit, paired, axes=on.subplots(side, side, squeeze=False)),
            *[max(COLUMN, 0.8 + 1.1 * side)] * 2,
        )
        page.figure("Posterior draws of the leading parameters, in pairs.", figure)
    sections.priors(page, findings, names)
    sections.checks(page, findings)
    sections.evidence(page, findings)
    sections.diagnostics(page, findings)
    sections.repeat(page, fit, origin, sections.sampler_facts(fit), fit.versions)
    return page.html()
