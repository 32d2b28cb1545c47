"""Results as sentences and as tables of text."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayes_eou.bayes.fit import Fit, draws_of
from bayes_eou.model.components import Oscillation, is_circular
from bayes_eou.report.names import SURE_SENSE, sense_of, with_unit
from bayes_eou.report.tables import interval_parts, interval_texts


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def amount(row: pd.Series, factor: float = 1.0, unit: str | None = None) -> str:
    """Such as "433.6 days (430.4 to 436.9)"."""
    unit = row["unit"] if unit is None else unit
    unit = {"day": " days", "time": " time units", "°": "°", "": ""}.get(unit, f" {unit}")
    estimate, lower, upper = row[["estimate", "lower", "upper"]].to_numpy(float) * factor
    middle, low, high = interval_parts(estimate, lower, upper)
    return f"{middle}{unit} ({low} to {high})" if lower < upper else f"{middle}{unit} (fixed)"


def oscillation_sentences(
    fit: Fit, summary: pd.DataFrame, part: Oscillation, title: str
) -> list[str]:
    """Its rotation, damping and shape; ``title`` begins a sentence."""

    def row(role: str) -> pd.Series:
        return summary.loc[part.key(role)]

    if part.key("period") not in summary.index:
        sentences = [f"{title} does not turn, and is damped at {amount(row('alpha'))}."]
    else:
        beta = draws_of(fit)[part.key("beta")]
        share = float(np.mean(np.sign(beta) == np.sign(np.median(beta))))
        sense = sense_of(float(np.median(beta)), fit.series)
        if share < SURE_SENSE:
            sense = f"of uncertain sense ({sense} with probability {share:.0%})"
        sentences = [
            f"{title} is {sense}, with a period of {amount(row('period'))} and a quality factor Q "
            f"of {amount(row('Q'))}."
        ]
    if is_circular(fit.model, part):
        return [*sentences, "The model takes it to be circular."]
    axis = "the data do not fix its major axis"
    if part.key("psi") not in fit.verdict.uninformed:
        origin = "west of Greenwich" if fit.series.polar_motion else "from x towards y"
        axis = f"its major axis lies {amount(row('psi'), 180 / np.pi, '°')} {origin}"
    return [*sentences, f"Its eccentricity is {amount(row('eccentricity'))}, and {axis}."]


def estimates_table(summary: pd.DataFrame, names: Sequence[str], estimate: str) -> pd.DataFrame:
    """``estimate`` is what the method gives, such as "median"."""
    rows = summary.loc[list(names)]
    table = interval_texts(rows).to_frame(f"{estimate} (95% interval)").assign(unit=rows["unit"])
    return table.assign(note=rows["note"]) if rows["note"].any() else table


def side_by_side(summaries: dict[str, pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    """A column of intervals for each summary, and a row for each name that the first has."""
    first = next(iter(summaries.values()))
    names = [name for name in names if name in first.index]
    columns = {}
    for title, summary in summaries.items():
        fixed = np.where(summary["lower"] == summary["upper"], " (fixed)", "")
        columns[title] = (interval_texts(summary) + fixed).reindex(names, fill_value="")
    labels = [with_unit(name, first.at[name, "unit"]) for name in names]
    return pd.DataFrame(columns).set_axis(pd.Index(labels, name="parameter"))
