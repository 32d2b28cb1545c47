"""The one place that decides each quantity's label, symbol, unit and sign for a reader.

A result's table keeps the model's own units, and carries an ``About``. ``readable`` turns it into
what every report, figure, command and LaTeX table shows, and ``rounding`` gives the digits.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.inference.results.quantities import (
    phase_epoch,
    quantities_of,
    realised_roles,
    unit_text,
)
from bayes_eou.model.model import Model, describe, settings_of
from bayes_eou.model.queries import turning
from bayes_eou.model.roles import Role
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.text import with_minus_signs

_PROPER_NAMES = {"chandler": "Chandler", "fcn": "FCN"}
_SYMBOLS = {
    "alpha": "α",
    "beta": "β",
    "rho": "ρ",
    "psi": "ψ",
    "A2": "A²",
    "alpha1": "α₁",
    "beta1": "β₁",
    "alpha2": "α₂",
    "beta2": "β₂",
    "sigma2": "σ²",
    "eccentricity": "ε",
    "period": "P",
    "Q": "Q",
    "semi_major": "a",
    "semi_minor": "b",
}
_PHASE = "A phase is the {angle} of that circular part at {epoch}."
_SDE = "α₁ to σ² are those of dz = (−α₁ + iβ₁) z dt + (−α₂ + iβ₂) z* dt + dW, with E|dW|² = σ² dt."
_CONVENTIONS = {
    "beta": "The angular frequency is negative for {negative} motion.",
    "psi": "The orientation is the {angle} of the major axis.",
    "rho": "ρ² is the ratio of the minor axis to the major.",
    "Q": "The quality factor Q is |β|/(2α), for angular frequency β and damping rate α.",
    "semi_minor": "The semi-minor axis is negative for {negative} motion.",
    **{f"{sense}_phase": _PHASE for sense in ("clockwise", "anticlockwise")},
    **{f"{sense}_phase": _PHASE for sense in ("prograde", "retrograde")},
    **dict.fromkeys(("alpha1", "beta1", "alpha2", "beta2", "sigma2"), _SDE),
}
# The columns that are in a quantity's own unit.
_IN_ITS_UNIT = re.compile(r"(.*_)?(estimate|lower|upper|sd)|posterior|bootstrap")


class Label(NamedTuple):
    """A value in the ``unit`` of a result's table, times ``factor``, is in the ``shown`` unit.

    ``turn`` is the period of an angle, and ``conventions`` are sentences for a caption.
    """

    text: str
    symbol: str = ""
    unit: str = ""
    shown: str = ""
    factor: float = 1.0
    turn: float = 0.0
    is_scale: bool = False
    restates: bool = False
    conventions: tuple[str, ...] = ()


class About(dict[str, Any]):
    """What ``described`` puts in a table's ``attrs``. It is plain JSON, which Parquet needs."""

    def __deepcopy__(self, memo: Any) -> Self:
        # pandas copies attrs at every operation, and nothing changes this.
        return self


def described(
    table: pd.DataFrame,
    caption: str,
    columns: Mapping[str, str],
    *,
    notes: Iterable[str] = (),
    small_print: Iterable[str] = (),
    errors: Mapping[str, str] | None = None,
    formats: Mapping[str, str] | None = None,
    marks: Mapping[str, str | Mapping[str, str]] | None = None,
    doubts: Iterable[str] = (),
    labels: Mapping[str, Label] | None = None,
    rows: str = "Quantity",
) -> pd.DataFrame:
    """The table, with all that ``eou.to_latex`` needs. Every argument is plain text.

    Parameters
    ----------
    caption, notes, small_print
        The caption's first sentence, those that follow it, and details to go beneath the table.
    columns
        The headings of the columns to print. A column X that has X_lower and X_upper beside it is
        rounded to that interval.
    errors, formats
        For any other column: that of its standard error, or its format if not ".6g".
    marks
        Columns that become footnote marks. A column of truth values has its sentence here. A
        column of text has "" if it is its own footnote, or else sentences by how its texts begin.
    doubts
        Reasons not to publish the table.
    labels, rows
        By the last level of the index, where that names quantities; and that level's heading.
    """
    table.attrs["about"] = About(
        caption=caption,
        columns=dict(columns),
        notes=list(notes),
        small_print=list(small_print),
        errors=dict(errors or {}),
        formats=dict(formats or {}),
        marks=dict(marks or {}),
        doubts=list(doubts),
        labels=dict(labels or {}),
        rows=rows,
        size=len(table),
    )
    return table


def sense_of(beta: float, series: Series) -> str:
    if series.polar_motion or series.pole_offsets:
        return "prograde" if (beta < 0) == series.polar_motion else "retrograde"
    return "clockwise" if beta < 0 else "anticlockwise"


def proper(name: str) -> str:
    """A component's name in prose."""
    return _PROPER_NAMES.get(name, name)


def name_in_words(name: object) -> str:
    """For a quantity whose model is not at hand."""
    return " ".join(map(proper, str(name).split("_")))


def labels_of(model: Model, series: Series, time_unit: str | None = None) -> dict[str, Label]:
    """Of every quantity by name, with the realised sizes. ``time_unit`` is that of the table."""
    time_unit = _checked(time_unit, series)
    roles = [(q.component, q.role, q.nature, False) for q in quantities_of(model)]
    for component in turning(model):
        roles += [(component, *each, True) for each in realised_roles(component, series).items()]
    labels: dict[str, Label] = {}
    for component, role, nature, realised in roles:
        epoch = settings_of(model).get(component.key("epoch"), phase_epoch(series))
        when = f"time {epoch:g}" + ", from its mean over the record" * realised
        label = _label(role, nature, series, time_unit, when)
        text = f"{proper(component.name)} {label.text}".lstrip()
        labels.setdefault(component.key(role), label._replace(text=text))
    return labels


def _label(role: str, nature: Role, series: Series, time_unit: str | None, epoch: str) -> Label:
    unit = unit_text(nature.unit, series.unit, time_unit or series.time_unit)
    shown, factor = unit.replace("^2", "²"), 1.0
    of_the_pole = series.polar_motion or series.pole_offsets
    if nature.turn and unit == "rad":
        # The IERS's y axis points west.
        shown, factor = ("°E", -180 / np.pi) if series.polar_motion else ("°", 180 / np.pi)
    elif role == "period" and unit == "yr" and of_the_pole and time_unit is None:
        shown, factor = "day", SECONDS_IN["yr"] / SECONDS_IN["day"]
    words = {
        "negative": sense_of(-1, series),
        "angle": "east longitude" if series.polar_motion else "direction, from x towards y,",
        "epoch": epoch,
    }
    is_unsigned = role == "beta" and series.channels == 1
    sentences = ("" if is_unsigned else _CONVENTIONS.get(role, ""), nature.convention)
    symbol = nature.symbol or _SYMBOLS.get(role, "")
    noun = nature.noun or (symbol if nature.restates else "") or role.replace("_", " ")
    conventions = tuple(each.format(**words) for each in sentences if each)
    return Label(
        noun,
        symbol,
        unit,
        shown,
        factor,
        nature.turn,
        nature.is_scale,
        nature.restates,
        conventions,
    )


def _checked(time_unit: str | None, series: Series) -> str | None:
    if time_unit is None:
        return None
    if not isinstance(time_unit, str) or time_unit_named(time_unit) not in SECONDS_IN:
        raise unknown("time_unit", time_unit, SECONDS_IN)
    if time_unit_named(series.time_unit) not in SECONDS_IN:
        raise EOUError(
            f"The series has no known unit of time to convert to {time_unit!r}; give time_unit to "
            "eou.Series or eou.read, and fit again."
        )
    return time_unit_named(time_unit)


def in_time_unit(
    table: pd.DataFrame, model: Model, series: Series, time_unit: str | None
) -> pd.DataFrame:
    """A table by parameter, with every unit that holds a time converted."""
    if (time_unit := _checked(time_unit, series)) is None:
        return table
    ratio = SECONDS_IN[time_unit_named(series.time_unit)] / SECONDS_IN[time_unit]
    changes = {
        each.name: (
            1 / ratio if "/{t}" in template else ratio,
            unit_text(template, series.unit, time_unit),
        )
        for each in quantities_of(model)
        if "{t}" in (template := each.nature.unit)
    }
    return _converted(table, [changes.get(name) for name in _names(table)])


def plain_names(model: Model, series: Series) -> dict[str, str]:
    """Such as "Chandler period" for chandler_period."""
    return {name: label.text for name, label in labels_of(model, series).items()}


def settings_in_words(model: Model, series: Series) -> dict[str, str]:
    """Each parameter's label, with the unit in which it was stated, and its prior or value."""
    labels, found = labels_of(model, series), {}
    for name, text in describe(model):
        if name in labels:
            unit = labels[name].unit.replace("^2", "²")
            text = with_minus_signs(text.replace("  (default)", ""))
            found[labels[name].text + f" ({unit})" * bool(unit)] = text.replace("~", "∼")
    return found


def labels_in(table: pd.DataFrame) -> dict[str, Label]:
    """For each row. One that the table does not describe has its name in words."""
    known = table.attrs.get("about", {}).get("labels", {})
    return {
        name: Label(*known[name]) if name in known else Label(name_in_words(name))
        for name in table.index.unique(-1)
    }


def conventions_of(table: pd.DataFrame) -> list[str]:
    """What a reader must know to read these rows, a sentence each."""
    labels = labels_in(table).values()
    return list(dict.fromkeys(sentence for label in labels for sentence in label.conventions))


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """A result's table in the units and signs that people read, with a column ``label``.

    Angles are in degrees. For polar motion they are east longitudes, and periods are in days.
    """
    labels = labels_in(table)
    rows = [labels[name] for name in _names(table)]
    changes = [
        (label.factor, label.shown) if unit == label.unit else None
        for label, unit in zip(rows, table["unit"], strict=True)
    ]
    return _converted(table, changes).assign(label=[label.text for label in rows])


def in_days(table: pd.DataFrame) -> pd.DataFrame:
    """For the CSV files of polar motion: periods in days, and all else as it is."""
    days = SECONDS_IN["yr"] / SECONDS_IN["day"], "day"
    periods = _names(table).str.endswith("period") & (table["unit"] == "yr")
    return _converted(table, [days if each else None for each in periods])


def _names(table: pd.DataFrame) -> pd.Index:
    return table.index.get_level_values(-1)


def _converted(table: pd.DataFrame, changes: list[tuple[float, str] | None]) -> pd.DataFrame:
    """Each row by its factor, to its unit. A negative factor turns intervals and shifts round."""
    factor = np.array([change[0] if change else 1.0 for change in changes])
    units = [new[1] if new else old for new, old in zip(changes, table["unit"], strict=True)]
    columns = {}
    for name in map(str, table.columns):
        other = re.sub("lower|upper", lambda end: "upper" if end[0] == "lower" else "lower", name)
        values = table[name].to_numpy()
        if other != name and other in table:
            columns[name] = values = np.where(factor < 0, table[other], values)
        if _IN_ITS_UNIT.fullmatch(name):
            columns[name] = values * (abs(factor) if name.endswith("sd") else factor) + 0.0
        elif name in ("shift", "lower_shift", "upper_shift"):
            columns[name] = values * np.sign(factor)
    return table.assign(**columns, unit=units)
