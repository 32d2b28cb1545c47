"""The report of ``bayes-eou bootstrap``."""

from bayes_eou.inference.frequentist.replicates import Bootstrap, account
from bayes_eou.inference.results.wording import readable
from bayes_eou.report import sections
from bayes_eou.report.names import free_quantities, leading
from bayes_eou.report.page import Page
from bayes_eou.report.tables import number_text
from bayes_eou.report.words import amount, estimates_table, listed


def bootstrap_report(boot: Bootstrap, origin: sections.Origin) -> str:
    summary = readable(boot.summary())
    page = Page(f"Bootstrap of {boot.series.name or 'the series'}")
    page.alert("Read these intervals with care.", boot.warnings)
    estimates = (
        f"the {row['label']} at {amount(row)}" for _, row in summary.loc[leading(boot)].iterrows()
    )
    page.paragraph(
        f"Maximum likelihood puts {listed(estimates)}.",
        account(boot),
        f"Of those, {boot.on_boundary:,} lie on a boundary; {boot.failed:,} more failed.",
    )
    page.table(estimates_table(summary, [q.name for q in free_quantities(boot)], "maximum"))
    table = estimates_table(summary, list(summary.index), "maximum")
    table.insert(1, "standard error", [*map(number_text, summary["sd"])])
    page.table(table, folded="Every parameter, with its standard error")
    sections.record(page, boot)
    facts = {
        "Bootstrap": f"{boot.method}, {len(boot.samples) + boot.failed:,} replicates. A prior "
        "below only sets the range of its parameter.",
        "Seed": str(boot.seed),
    }
    sections.repeat(page, boot, origin, facts, boot.versions)
    return page.html()
