"""The report of ``bayes-eou bootstrap``."""

from collections.abc import Mapping

from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.report import plot, sections
from bayes_eou.report.names import free_quantities, leading, readable
from bayes_eou.report.page import Page
from bayes_eou.report.tables import number_text
from bayes_eou.report.words import amount, estimates_table, listed

_SCHEMES: Mapping[str, str] = {
    "parametric": "series simulated from the maximum",
    "periodogram": "resampled periodograms",
    "smoothed": "periodograms resampled from a smoothed one",
}
_INTERVALS = {
    "inverted": "intervals invert a likelihood-ratio test, whose critical values",
    "percentile": "percentile intervals",
}


def bootstrap_report(boot: Bootstrap, origin: sections.Origin) -> str:
    summary = readable(boot.summary(), boot.series)
    page = Page(f"Bootstrap of {boot.series.name or 'the series'}")
    page.alert("Read these intervals with care.", boot.warnings)
    estimates = (f"{name} at {amount(summary.loc[name])}" for name in leading(boot))
    page.paragraph(
        f"Maximum likelihood puts {listed(estimates)}.",
        f"The 95% {_INTERVALS[boot.interval]} come from refitting {len(boot.samples):,} "
        f"{_SCHEMES[boot.method]}; {boot.failed:,} more failed, and {boot.on_boundary:,} of those "
        "kept lie on a boundary.",
    )
    page.table(estimates_table(summary, [q.name for q in free_quantities(boot)], "maximum"))
    table = estimates_table(summary, list(summary.index), "maximum")
    table.insert(1, "standard error", summary["sd"].map(number_text))
    page.table(table, folded="Every parameter, with its standard error")
    page.figure("The path of the data.", sections.panel(plot.trajectory, boot, size=(5, 4.4)))
    facts = {
        "Bootstrap": f"{boot.method}, {len(boot.samples) + boot.failed:,} replicates. A prior "
        "below only sets the range of its parameter.",
        "Seed": str(boot.seed),
    }
    sections.repeat(page, boot, origin, facts, boot.versions)
    return page.html()
