"""The tables and the report of ``bayes-eou batch``, from the table of ``fit_many``."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import Quantity, quantities_of
from bayes_eou.model.components.eou import EOU
from bayes_eou.model.components.noise import Noise
from bayes_eou.model.copies import with_channels
from bayes_eou.model.model import Model, describe
from bayes_eou.report.batch_figures import caption, panel
from bayes_eou.report.page import Page
from bayes_eou.report.tables import csv_text, interval_texts, number_text
from bayes_eou.studies.batch_table import outcome
from bayes_eou.support.errors import collected_notices

_FIRST_COLUMNS = ["id", "method", "parameter", "estimate", "lower", "upper", "unit"]
_OUTCOMES = {
    "ok": "passed their diagnostics",
    "misfit": "passed their diagnostics but failed the model's checks",
    "unreliable": "failed their diagnostics",
    "failed": "could not be fitted",
}
# A page is for reading, and must stay small for any batch; summary.csv has every row.
_MOST_ROWS, _MOST_CHOICES = 200, 10


def batch_csv(table: pd.DataFrame) -> str:
    rest = [name for name in table.columns if name not in _FIRST_COLUMNS]
    return csv_text(table.assign(method="posterior")[_FIRST_COLUMNS + rest])


def _by_series(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each series, with its worst diagnostics."""
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    # A file given twice has one id and two outcomes.
    groups = table.assign(ess=ess).groupby(["id", "status"], sort=False, dropna=False)
    facts = ["n", "likelihood", "divergences", "message", "check", "suggested"]
    series = groups.agg(dict.fromkeys(facts, "first") | {"r_hat": "max", "ess": "min"})
    series = series.reset_index("status")
    return series.assign(outcome=list(map(outcome, series["status"], series["check"])))


def _estimated(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["status"] != "failed") & (table["note"] != "fixed")]


def _comparable(table: pd.DataFrame, model: Model | None) -> pd.DataFrame:
    """Orientations on either side of ±pi/2 are neighbours, so they are moved side by side."""
    rows, quantities = _estimated(table), _quantities(_shown(model))
    rows = rows[rows["parameter"].isin([quantity.name for quantity in quantities])].copy()
    for quantity in quantities:
        chosen = rows["parameter"] == quantity.name
        if quantity.turn and chosen.any():
            angles = rows.loc[chosen, "estimate"].to_numpy()
            turns = on_a_line(quantity, angles) - angles
            rows.loc[chosen, ["estimate", "lower", "upper"]] += turns[:, None]
    return rows


def tally(table: pd.DataFrame) -> str:
    counts = _by_series(table)["outcome"].value_counts()
    components = [
        f"{counts[status]:,} {words}" for status, words in _OUTCOMES.items() if status in counts
    ]
    return f"Of {counts.sum():,} series, {', '.join(components)}."


def choices(table: pd.DataFrame) -> list[str]:
    """The models that were suggested, the commonest first."""
    counts = _by_series(table)["suggested"].value_counts().drop("", errors="ignore")
    return [f"{count:,} series: {words}" for words, count in counts.head(_MOST_CHOICES).items()]


def _shown(model: Model | None) -> Model:
    """Where each series has a model of its own, only these names mean the same in all."""
    return EOU() + Noise() if model is None else model


def _quantities(model: Model) -> list[Quantity]:
    """A batch may hold series of two channels and of one."""
    with collected_notices():
        both = (*quantities_of(with_channels(model, 1)), *quantities_of(model))
    return list({quantity.name: quantity for quantity in both}.values())


def overview(table: pd.DataFrame, model: Model | None) -> pd.DataFrame:
    """The spread of the estimates over all the series that were fitted, as text."""
    groups = _comparable(table, model).groupby(["parameter", "unit"], sort=False)["estimate"]
    spread = groups.agg(["min", "median", "max"]).map(number_text).reset_index("unit")
    names = {"min": "lowest estimate", "median": "median", "max": "highest"}
    return spread.rename(columns=names)[[*names.values(), "unit"]]


def batch_report(
    table: pd.DataFrame, model: Model | None, notices: Sequence[str], facts: Mapping[str, str]
) -> str:
    page, series = Page("A batch of fits"), _by_series(table)
    page.paragraph(tally(table), "summary.csv has every series and parameter.")
    page.alert("Notes from this run", notices)
    estimated, shown = _estimated(table), []
    by_name = dict(iter(_comparable(table, model).groupby("parameter")))
    for component, names in _names_by_component(_shown(model)).items():
        if names := [name for name in names if name in by_name]:
            page.heading(component)
            page.figure(caption(estimated), *(panel(by_name[name]) for name in names))
            shown += names
    page.heading("Across the series")
    page.table(overview(table, model))
    page.heading("Each series")
    _listed(page, _intervals(estimated, shown), "Medians and 95% intervals")
    _listed(page, _diagnostics(series[series["status"] != "failed"]), "Diagnostics")
    for status, title in {
        "failed": "Not fitted",
        "unreliable": "Unreliable",
        "misfit": "Not described by their model",
        "ok": "Remarks",
    }.items():
        messages = series.loc[(series["outcome"] == status) & (series["message"] != ""), "message"]
        if len(messages):
            page.heading(title)
            page.bullets(f"{key}: {text}" for key, text in messages.head(_MOST_ROWS).items())
            if len(messages) > _MOST_ROWS:
                page.aside(f"summary.csv has the other {len(messages) - _MOST_ROWS:,}.")
    page.heading("The model")
    if model is None:
        page.paragraph(
            "None was given, so a search chose one for each series. The figures show the "
            "oscillation of most variance, which need not be the same motion in every series."
        )
        page.bullets(choices(table))
    else:
        page.facts(dict(describe(model)))
        page.aside("A likelihood, band or aliasing in the command below overrides the model's own.")
    page.heading("To repeat this run")
    used = ", ".join(estimated["likelihood"].unique())
    page.facts({**facts, "Seed": str(table.attrs["seed"]), "Likelihood used": used})
    return page.html()


def _names_by_component(model: Model) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for quantity in _quantities(model):
        if quantity.component.RANK:
            names.setdefault("Background", []).append(quantity.name)
        else:
            title = (
                f"Component: {quantity.component.name}"
                if quantity.component.name
                else "The oscillation"
            )
            names[title] = [quantity.component.key(role) for role in quantity.component.TABULATED]
    return names


def _intervals(estimated: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    rows = estimated[estimated["parameter"].isin(names)]
    texts = interval_texts(rows)
    if mixed := rows.groupby("parameter")["unit"].nunique().max() > 1:
        texts = texts + " " + rows["unit"]
    wide = rows.assign(text=texts).pivot(index="id", columns="parameter", values="text")
    wide = wide.reindex(index=rows["id"].unique(), columns=names).fillna("")
    units = {} if mixed else rows.groupby("parameter")["unit"].first().to_dict()
    wide.columns = [f"{name} ({units[name]})" if units.get(name) else name for name in names]
    wide.insert(0, "status", rows.groupby("id", sort=False)["status"].first())
    wide.insert(1, "check", rows.groupby("id", sort=False)["check"].first())
    return wide


def _diagnostics(series: pd.DataFrame) -> pd.DataFrame:
    return series[["status", "check", "n", "likelihood", "divergences"]].assign(
        **{
            "largest R-hat": series["r_hat"].map("{:.3f}".format),
            "smallest ESS": series["ess"].map("{:,.0f}".format),
        }
    )


def _listed(page: Page, table: pd.DataFrame, title: str) -> None:
    component = f" (the first {_MOST_ROWS} of {len(table):,})" if len(table) > _MOST_ROWS else ""
    page.table(table.head(_MOST_ROWS), folded=title + component)
