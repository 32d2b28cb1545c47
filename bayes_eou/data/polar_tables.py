"""The published CSV layouts of polar motion, whose columns go by name."""

import numpy as np

from bayes_eou.data import cells, fills, names
from bayes_eou.data.polar import MAS_PER_ARCSEC, Pole
from bayes_eou.data.table import Table


def recognise(table: Table) -> Pole | None:
    """The pole in such a table, unless the options ask for other columns."""
    options, called = table.options, {column.key: column for column in reversed(table.columns)}
    if {"mjd", "x", "y", "datatype"} <= called.keys():
        layout, keys, kind = "CelesTrak EOP CSV", ["x", "y"], called["datatype"]
    elif {"mjd", "xpole", "ypole", "type"} <= called.keys():
        layout, keys = "IERS data centre CSV", ["xpole", "ypole"]
        # Each quantity has its own column called Type, just before it.
        at = table.columns.index
        types = [column for column in table.columns if column.words[:1] == ("type",)]
        kind = min(types, key=lambda column: abs(at(column) - at(called["xpole"])))
        if {"sigmaxpole", "sigmaypole"} <= called.keys():
            keys += ["sigmaxpole", "sigmaypole"]
    else:
        return None
    predicted = cells.stripped(kind.values, options).str[:1].isin(["p", "P"]).to_numpy(dtype=bool)
    for asked, key in zip((options.x, options.y), keys, strict=False):
        other = asked is not None and names.key_of(str(asked)) not in (key, key[0])
        if other or options.value is not None:
            if predicted.any():
                table.notes.append("Kept the predicted rows, as other columns were chosen.")
            return None
    values = np.column_stack([cells.to_numbers(called[key], table) for key in keys])
    fills.blank_declared(values, options)
    # Bulletin B has the same columns in mas. The pole stays within an arcsecond.
    scale = MAS_PER_ARCSEC if np.nanmedian(np.abs(values[:, :2])) < 1 else 1.0
    mjd = cells.to_numbers(called["mjd"], table)
    return Pole(layout, mjd, values, table.place, predicted, scale)
