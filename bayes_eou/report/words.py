"""Results as sentences and as tables of text."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.posterior import Fit, draws_of
from bayes_eou.inference.results.result import Result
from bayes_eou.inference.results.rounding import interval_parts
from bayes_eou.inference.results.wording import plain_names
from bayes_eou.model.component import Component
from bayes_eou.model.model import orbiting, settings_of
from bayes_eou.report.findings import Findings
from bayes_eou.report.names import SURE_SENSE, sense_of, turning, with_unit
from bayes_eou.report.tables import interval_texts
from bayes_eou.support.text import listed as listed

_MAY_BE_ABSENT = "That takes it to be there; the data do not rule out its absence."


def in_words(result: Result, names: Iterable[str]) -> list[str]:
    """Such as "the Chandler period"."""
    plain = plain_names(result.model, result.series)
    return [f"the {plain.get(name, name)}" for name in names]


def amount(row: pd.Series, factor: float = 1.0, unit: str | None = None) -> str:
    """Such as "433.6 days (430.4 to 436.9)"."""
    unit = row["unit"] if unit is None else unit
    unit = {"day": "days", "time": "time units"}.get(unit, unit)
    unit = unit if unit[:1] in "°%" else f" {unit}"
    estimate, *ends = row[["estimate", "lower", "upper"]].to_numpy(float) * factor
    lower, upper = sorted(ends)
    centre, low, high = interval_parts(estimate, lower, upper)
    return f"{centre}{unit} ({low} to {high})" if lower < upper else f"{centre}{unit} (fixed)"


def motion_sentence(findings: Findings, component: Component, title: str) -> str:
    """Its rotation and damping; ``title`` begins the sentence."""
    fit, summary = findings.fit, findings.summary
    facts = listed(
        f"{words} of {amount(summary.loc[component.key(role)])}"
        for role, words in component.highlights(component.own(settings_of(fit.model))).items()
    )
    if component.HAS_ORBIT and fit.series.channels == 1:
        sentence = f"{title} has {facts}."
    elif component in turning(fit.model):
        sentence = f"{title} is {sense_words(fit, component)}, with {facts}."
    elif not component.HAS_ORBIT:
        sentence = f"{title} {component.manner}" + (f", with {facts}." if facts else ".")
    else:
        sentence = f"{title} does not turn, and has {facts}."
    drivers = [
        f"“{each.title}”" for each in orbiting(fit.model) if each.name in component.driven_by
    ]
    return sentence + (f" It is driven by {listed(drivers)}." if drivers else "")


def sense_words(fit: Fit, component: Component) -> str:
    beta = component.orbit(component.own(draws_of(fit))).beta
    share = float(np.mean(np.sign(beta) == np.sign(np.median(beta))))
    sense = sense_of(float(np.median(beta)), fit.series)
    if share < SURE_SENSE:
        return f"of uncertain sense ({sense} with probability {share:.0%})"
    return sense


def shape_sentences(findings: Findings, component: Component) -> list[str]:
    fit, summary = findings.fit, findings.summary
    if not component.HAS_ORBIT:
        return []
    if fit.series.channels == 1:
        absent = summary["note"].get(component.key("amplitude")) == "may be absent"
        return [_MAY_BE_ABSENT] * absent
    if settings_of(fit.model).get(component.key("rho")) == 1:
        return ["The model takes it to be circular."]
    psi = summary.loc[component.key("psi")]
    if component.key("psi") in fit.verdict.uninformed:
        axis = "the data do not fix its major axis"
    elif fit.series.polar_motion:
        axis = f"its major axis lies along longitude {amount(psi)}"
    else:
        axis = f"its major axis lies {amount(psi)} from x towards y"
    eccentricity = amount(summary.loc[component.key("eccentricity")])
    sentences = [f"Its eccentricity is {eccentricity}, and {axis}."]
    if "may be absent" in summary["note"].reindex(map(component.key, component.ROLES)).to_list():
        sentences.append(_MAY_BE_ABSENT)
    if "may be a circle" in summary.at[component.key("eccentricity"), "note"]:
        sentences.append(
            "That takes it to be an ellipse; this analysis does not rule out a circle."
        )
    return sentences


def estimates_table(summary: pd.DataFrame, names: Sequence[str], estimate: str) -> pd.DataFrame:
    """``estimate`` is what the method gives, such as "median"."""
    rows = summary.loc[list(names)]
    table = interval_texts(rows).to_frame(f"{estimate} (95% interval)").assign(unit=rows["unit"])
    table = table.assign(note=rows["note"]) if rows["note"].any() else table
    return table.set_axis(pd.Index(rows["label"], name="parameter"))


def side_by_side(
    summaries: dict[str, pd.DataFrame], names: Sequence[str], *, notes: bool = False
) -> pd.DataFrame:
    """A column of intervals for each summary, and a row for each name that any has."""
    titles = {
        name: with_unit(label, unit)
        for each in summaries.values()
        for name, label, unit in each[["label", "unit"]].itertuples()
    }
    names = [name for name in names if name in titles]
    columns = {}
    for title, summary in summaries.items():
        fixed = np.where(summary["lower"] == summary["upper"], " (fixed)", "")
        texts = interval_texts(summary) + fixed
        if notes:
            texts += [f", {note}" * (note not in ("", "fixed")) for note in summary["note"]]
        columns[title] = texts.reindex(names, fill_value="")
    return pd.DataFrame(columns).set_axis(
        pd.Index([titles[name] for name in names], name="parameter")
    )
