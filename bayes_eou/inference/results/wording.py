"""Quantities in the words and units that people read."""

import numpy as np
import pandas as pd

from bayes_eou.data.polar import DAYS_PER_YEAR
from bayes_eou.data.series import Series
from bayes_eou.inference.results.quantities import quantities_of
from bayes_eou.model.model import Model, turning

SIZES = {
    "semi_major": "semi-major axis",
    "semi_minor": "semi-minor axis",
    "prograde": "prograde amplitude",
    "retrograde": "retrograde amplitude",
    "clockwise_amplitude": "clockwise amplitude",
    "anticlockwise_amplitude": "anticlockwise amplitude",
}
_PROPER_NAMES = {"chandler": "Chandler"}


def plain_names(model: Model) -> dict[str, str]:
    """Such as "Chandler period" for chandler_period, for realised sizes too."""
    nouns = [
        (component, role, noun) for component in turning(model) for role, noun in SIZES.items()
    ]
    nouns += [
        (q.component, q.role, q.nature.noun or q.role.replace("_", " "))
        for q in quantities_of(model)
    ]
    return {
        component.key(role): f"{_PROPER_NAMES.get(component.name, component.name)} {noun}".lstrip()
        for component, role, noun in nouns
    }


def readable(table: pd.DataFrame, series: Series) -> pd.DataFrame:
    """Geodesists know the periods of polar motion in days."""
    return in_days(table) if series.polar_motion else table


def in_days(table: pd.DataFrame) -> pd.DataFrame:
    """A table by parameter, with its periods in days in place of years."""
    periods = table.index.get_level_values(-1).str.endswith("period")
    return _converted(table, periods & (table["unit"] == "yr"), DAYS_PER_YEAR, "day")


def in_degrees(table: pd.DataFrame) -> pd.DataFrame:
    angles = table.index.str.endswith(("psi", "phase"))
    return _converted(table, angles & (table["unit"] == "rad"), 180 / np.pi, "°")


def _converted(table: pd.DataFrame, rows: pd.Series, factor: float, unit: str) -> pd.DataFrame:
    table = table.copy()
    columns = [name for name in table if name.endswith(("estimate", "lower", "upper", "sd"))]
    table.loc[rows, columns] *= factor
    table.loc[rows, "unit"] = unit
    return table
