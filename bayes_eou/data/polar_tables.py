"""The published CSV layouts of the Earth's orientation, whose columns go by name."""

import numpy as np

from bayes_eou.data import cells, fills, names
from bayes_eou.data.polar import MAS_PER_ARCSEC, Pole
from bayes_eou.data.rows import count
from bayes_eou.data.table import Table

# The usual size of the pole and of its offsets is below these in arcseconds, and above them in mas.
_POLE, _OFFSETS = 1.0, 0.005


def recognise(table: Table, offsets: bool) -> Pole | None:
    """The pole or its offsets in such a table, unless the options ask for other columns."""
    options, called = table.options, {column.key: column for column in reversed(table.columns)}
    if offsets and not {"dx", "dy"} <= called.keys():
        return None
    if {"mjd", "x", "y", "datatype"} <= called.keys():
        layout, keys, kind = "CelesTrak EOP CSV", ["x", "y"], called["datatype"]
        keys = ["dx", "dy"] if offsets else keys
    elif {"mjd", "xpole", "ypole", "type"} <= called.keys():
        layout, keys = "IERS data centre CSV", ["dx", "dy"] if offsets else ["xpole", "ypole"]
        # Each quantity has its own column called Type, just before it. dX shares that of dPsi.
        at, first = table.columns.index, called["dpsi" if offsets and "dpsi" in called else keys[0]]
        types = [column for column in table.columns if column.words[:1] == ("type",)]
        kind = min(types, key=lambda column: abs(at(column) - at(first)))
        if {f"sigma{key}" for key in keys} <= called.keys():
            keys += [f"sigma{key}" for key in keys]
    else:
        return None
    kinds = cells.stripped(kind.values, options)
    predicted = kinds.str[:1].isin(["p", "P"]).to_numpy(dtype=bool)
    for asked, key in zip((options.x, options.y), keys, strict=False):
        if asked is not None and names.key_of(str(asked)) not in (key, key.removesuffix("pole")):
            if predicted.any():
                table.notes.append("Kept the predicted rows, as other columns were chosen.")
            return None
    values = np.column_stack([cells.to_numbers(called[key], table) for key in keys])
    fills.blank_declared(values, options)
    if unmarked := np.sum(kinds.isna().to_numpy() & ~np.isnan(values[:, :2]).all(axis=1)):
        table.notes.append(
            f"Kept {count(unmarked, 'row')} with an empty '{kind}', which may be predicted."
        )
    # The data centre gives the same columns in arcseconds for one series, and in mas for another.
    sizes = np.abs(values[:, :2])
    small = not (sizes > 0).any() or np.median(sizes[sizes > 0]) < (_OFFSETS if offsets else _POLE)
    scale = MAS_PER_ARCSEC if small or (offsets and "CelesTrak" in layout) else 1.0
    mjd = cells.to_numbers(called["mjd"], table)
    return Pole(layout, mjd, values, table.place, predicted, scale)
