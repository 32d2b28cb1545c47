"""Results as sentences and as tables of text."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayes_eou.bayes.fit import Fit, draws_of
from bayes_eou.model.components import Oscillation, is_circular
from bayes_eou.report.findings import Findings
from bayes_eou.report.names import SURE_SENSE, sense_of, with_unit
from bayes_eou.report.tables import interval_parts, interval_texts


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def amount(row: pd.Series, factor: float = 1.0, unit: str | None = None) -> str:
    """Such as "433.6 days (430.4 to 436.9)"."""
    unit = row["unit"] if unit is None else unit
    unit = {"day": "days", "time": "time units"}.get(unit, unit)
    unit = unit if unit[:1] in "°" else f" {unit}"
    estimate, *ends = row[["estimate", "lower", "upper"]].to_numpy(float) * factor
    lower, upper = sorted(ends)
    middle, low, high = interval_parts(estimate, lower, upper)
    return f"{middle}{unit} ({low} to {high})" if lower < upper else f"{middle}{unit} (fixed)"


def motion_sentence(findings: Findings, part: Oscillation, title: str) -> str:
    """Its rotation and damping; ``title`` begins the sentence."""
    fit, summary = findings.fit, findings.summary
    if part.key("period") not in summary.index:
        alpha = summary.loc[part.key("alpha")]
        return f"{title} does not turn, and has a damping rate of {amount(alpha)}."
    period, quality = (amount(summary.loc[part.key(role)]) for role in ("period", "Q"))
    return (
        f"{title} is {sense_words(fit, part)}, with a period of {period} and a quality factor Q "
        f"of {quality}."
    )


def sense_words(fit: Fit, part: Oscillation) -> str:
    beta = draws_of(fit)[part.key("beta")]
    share = float(np.mean(np.sign(beta) == np.sign(np.median(beta))))
    sense = sense_of(float(np.median(beta)), fit.series)
    if share < SURE_SENSE:
        return f"of uncertain sense ({sense} with probability {share:.0%})"
    return sense


def shape_sentences(findings: Findings, part: Oscillation) -> list[str]:
    fit, summary = findings.fit, findings.summary
    if is_circular(fit.model, part):
        return ["The model takes it to be circular."]
    psi = summary.loc[part.key("psi")]
    if part.key("psi") in fit.verdict.uninformed:
        axis = "the data do not fix its major axis"
    elif fit.series.polar_motion:
        axis = f"its major axis lies along longitude {amount(psi, -180 / np.pi, '°E')}"
    else:
        axis = f"its major axis lies {amount(psi, 180 / np.pi, '°')} from x towards y"
    eccentricity = amount(summary.loc[part.key("eccentricity")])
    sentences = [f"Its eccentricity is {eccentricity}, and {axis}."]
    if part.key("eccentricity") in findings.maybe_circular:
        sentences.append(
            "That takes it to be an ellipse; this analysis does not rule out a circle."
        )
    return sentences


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
