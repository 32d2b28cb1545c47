"""The part of a report that follows a record through time."""

from bayes_eou.inference.bayes.history import changing_names
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.results.result import problem_of
from bayes_eou.model.structure import has_outliers
from bayes_eou.report import plot
from bayes_eou.report.page import Page
from bayes_eou.report.sections import panel
from bayes_eou.report.words import in_words, listed

# More rows than these would bury the rest of the report.
_MOST_LISTED = 200


def through_time(page: Page, fit: Fit) -> None:
    """A fit by frequency has nothing that changes, and no residuals of its own in time."""
    if not problem_of(fit).likelihood.IN_TIME:
        return
    page.heading("Through time")
    if names := changing_names(fit.model):
        page.figure(
            f"The course of {listed(in_words(fit, names))}, with 95% bands. The tables give the "
            "mean over the record, which is geometric for a positive quantity.",
            *(panel(plot.history, fit, name, size=(8.5, 2.6)) for name in names),
        )
    page.figure(
        "Each value's surprise, given the earlier ones. Under a right model these are independent "
        "standard normals, alike along the record.",
        panel(plot.residuals, fit, size=(8.5, 2.8)),
    )
    if has_outliers(fit.model):
        _outliers(page, fit)


def _outliers(page: Page, fit: Fit) -> None:
    table = fit.outliers()
    page.paragraph(
        f"Of the {len(fit.series):,} rows, {len(table):,} are more likely wild than not. The fit "
        "discounts them, and deletes none."
    )
    if shown := len(table := table.nlargest(_MOST_LISTED, "probability").sort_index()):
        texts = table.astype(str).assign(
            t=table["t"].map("{:.10g}".format),
            probability=table["probability"].map("{:.2f}".format),
        )
        title = "The discounted rows" if shown < _MOST_LISTED else f"The {shown} likeliest of them"
        page.table(texts.set_axis(table.index + 1), folded=title)
