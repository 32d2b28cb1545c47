"""The tide in a report, and its files."""

import pandas as pd

from bayes_eou.data.series import axes_of
from bayes_eou.inference.bayes.constituents import coefficient_draws
from bayes_eou.inference.bayes.posterior import Fit, draws_of
from bayes_eou.inference.results.dates import with_dates
from bayes_eou.inference.results.result import problem_of
from bayes_eou.model.harmonics import less
from bayes_eou.report import plot
from bayes_eou.report.page import Page
from bayes_eou.report.sections import panel
from bayes_eou.report.tables import csv_text, interval_text
from bayes_eou.report.words import listed

_FIRST_ROWS = 12


def constituent_texts(fit: Fit) -> pd.DataFrame:
    """Each quantity with its interval."""
    table = fit.constituents()
    texts = {
        title: list(map(interval_text, *(table[name + end] for end in ("", "_lower", "_upper"))))
        for name, title in table.attrs["about"]["columns"].items()
        if name != "period"
    }
    notes = table["from_prior"].map({True: "mostly from the prior", False: ""})
    return pd.DataFrame(
        {"Period (h)": table["period"].map("{:.4f}".format), **texts, "note": notes}
    )


def largest_constituents(fit: Fit) -> pd.DataFrame:
    return constituent_texts(fit)[:_FIRST_ROWS]


def tide_section(page: Page, fit: Fit) -> None:
    texts, integral = constituent_texts(fit), problem_of(fit).integral
    assert integral is not None
    page.heading("Tidal constituents")
    page.table(texts[:_FIRST_ROWS])
    if len(texts) > _FIRST_ROWS:
        page.table(texts[_FIRST_ROWS:], folded=f"The other {len(texts) - _FIRST_ROWS} constituents")
    apart = integral.standing_out
    page.aside(
        "Each figure is a posterior median, with its 95% credible interval.",
        *fit.constituents().attrs["about"]["notes"],
        "A constituent that is mostly from the prior follows its neighbours, or is too small to "
        "measure.",
        f"The prior was widened for {listed(apart)}, which it did not predict." if apart else "",
    )
    if fit.series.channels == 1:
        caption, size = "The largest amplitudes, with 95% intervals.", (8.5, 3.4)
    else:
        caption, size = (
            "The largest tidal ellipses, over posterior draws. A dot is where the current is when "
            "the equilibrium tide peaks at Greenwich.",
            (5.4, 5.0),
        )
    page.figure(caption, panel(plot.constituents, fit, size=size))


def tide_files(fit: Fit) -> dict[str, str]:
    """By name; none without a tide."""
    problem = problem_of(fit)
    if problem.integral is None:
        return {}
    series, table = fit.series, fit.constituents()
    rest = less(
        series, problem.integral.waves, coefficient_draws(problem, draws_of(fit)).mean(axis=0)
    )
    columns = {
        name + suffix: values[:, axis]
        for suffix, values in (("", series.xy), ("_detided", rest.xy))
        for axis, name in enumerate(axes_of(series))
    }
    record = with_dates(pd.DataFrame(columns, pd.Index(series.t, name="t")), series)
    return {
        "constituents.csv": csv_text(table.reset_index().assign(unit=series.unit)),
        "detided.csv": csv_text(record.reset_index()),
    }
