"""The tide's constituents, with their astronomical arguments and nodal factors, all from UTide."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

# In days. The nodal factors take years to change, so straight lines between such nodes are right to
# five digits, and UTide need not work at every row.
_BETWEEN_NODES = 4
_ROWS_AT_ONCE = 16_384
# NOAA's and the IHO's spellings.
_ALSO_KNOWN_AS = {"RHO": "RHO1", "LAM2": "LDA2", "LAMBDA2": "LDA2", "M1": "NO1", "2MK3": "MO3"}


@cache
def catalogue() -> "pd.DataFrame":
    """By name and rising ``frequency``, in cycles a day.

    ``equilibrium`` is the amplitude in the tidal potential, or 0 for a compound tide. ``days`` is
    the length of record that tells a standard constituent from its larger neighbours.
    """
    import pandas as pd
    from utide import ut_constants

    given = ut_constants.const
    with np.errstate(divide="ignore"):
        days = 1 / (24 * given.df)
    table = pd.DataFrame(
        {"frequency": 24 * given.freq, "equilibrium": abs(given.doodsonamp), "days": days},
        index=pd.Index(given.name, name="constituent"),
    ).assign(place=np.arange(len(days)), species=np.rint(24 * given.freq).astype(int))
    # UTide has no amplitude for PHI1 and MSM, which are minor.
    typical = table.groupby("species")["equilibrium"].transform("median")
    lacking = typical.where(np.isnan(given.nshallow), 0.0)
    return table.assign(equilibrium=table["equilibrium"].fillna(lacking)).drop("Z0")


def constituent_named(name: object) -> str | None:
    """In UTide's spelling."""
    text = str(name).strip().upper()
    text = _ALSO_KNOWN_AS.get(text, text)
    return text if text in catalogue().index else None


def known_constituent(name: object) -> str:
    if (found := constituent_named(name)) is None:
        raise unknown("constituent", name, catalogue().index[catalogue()["days"] < np.inf])
    return found


def tidal_waves(names: Sequence[str], days: Floats, latitude: float) -> Floats:
    """By time: f cos(V + u) for each constituent, and then f sin(V + u) for each.

    ``days`` are in UTC, with 1 at the start of the year 1.
    """
    from utide.harmonics import FUV

    rows, found = catalogue().loc[list(names)], np.empty((len(days), 2, len(names)))
    cells, share = np.divmod(days / _BETWEEN_NODES, 1)
    nodes = np.union1d(cells, cells + 1)
    # UTide moves any latitude within 5° of the equator to ±5°, by a sign that is 0 at 0.
    f, u, v = FUV(nodes * _BETWEEN_NODES, 0, rows["place"].to_numpy(), latitude or 5, [False] * 4)
    turn = 2 * np.pi * _BETWEEN_NODES * rows["frequency"].to_numpy()
    at_nodes, before = f * np.exp(2j * np.pi * (u + v)), np.searchsorted(nodes, cells)
    change = at_nodes[1:] * np.exp(-1j * turn) - at_nodes[:-1]
    for start in range(0, len(days), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        past, cell = share[part, None], before[part]
        wave = (at_nodes[cell] + past * change[cell]) * np.exp(1j * past * turn)
        found[part, 0], found[part, 1] = wave.real, wave.imag
    return found.reshape(len(days), -1)
