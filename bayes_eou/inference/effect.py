"""Whether a fault matters: how far the intervals move under the model that mends it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_eou.inference.bayes.constituents import elements
from bayes_eou.inference.results.quantities import Quantity, derive, estimated
from bayes_eou.inference.results.wording import Label
from bayes_eou.model.queries import turning
from bayes_eou.selection.checks.reference import Reference
from bayes_eou.support.arrays import Floats

# In widths of the interval, which is one standard deviation. Two sound models differ by half that.
LARGEST_SHIFT = 0.25
# An interval that is too narrow by this factor covers 88%, and one too wide wastes a third of the
# data.
LARGEST_RATIO = 1.25
_WATCHED = ("period", "Q", "eccentricity", "semi_major", "semi_minor", "amplitude", "A2")
# They place an end to 1.5% of the interval's width.
_DRAWS, _MARKS = 2000, [0.5, 0.025, 0.975]
# Of a tide, enough for the main diurnal and semidiurnal ones.
_CONSTITUENTS = 4


def effect_table(before: Reference, after: Reference) -> pd.DataFrame:
    """By Laplace's approximation of both posteriors, and in logarithms for a scale."""
    old, new = _draws(before), _draws(after)
    model, rows = before.problem.model, dict[str, tuple[float, ...]]()
    free = [each for each in estimated(model, old) if not each.turn]
    watched = [each for each in free if each.role in _WATCHED and each.component in turning(model)]
    watched = watched or free * (before.problem.integral is None)
    for quantity in watched:
        one, two = (np.quantile(x[quantity.name], _MARKS) for x in (old, new))
        rows[quantity.name] = (one[0], two[0], *_moves(quantity, one, two))
    rows |= _of_the_tide(before, after)
    columns = ["estimate", "mended", "shift", "width_ratio"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
    # Any better account of the noise moves and sharpens the forcing, which few people quote.
    slack = 1 + table.index.isin([each.name for each in watched if each.role == "A2"])
    harmless = table["shift"].abs() <= slack * LARGEST_SHIFT
    harmless &= np.abs(np.log(table["width_ratio"])) <= slack * np.log(LARGEST_RATIO)
    return table.assign(matters=~harmless)


def _of_the_tide(before: Reference, after: Reference) -> dict[str, tuple[float, ...]]:
    """The sizes of the largest constituents."""
    if (integral := before.problem.integral) is None or after.problem.integral is None:
        return {}
    sizes = []
    for each in (integral, after.problem.integral):
        role, drawn = next(iter(elements(each.drawn(0, _DRAWS)).items()))
        sizes.append(pd.DataFrame(np.quantile(drawn, _MARKS, axis=0), columns=each.component.names))
    old, new = sizes[0], sizes[1].reindex(columns=sizes[0].columns)
    return {
        f"{name}_{role}": (
            old[name][0],
            new[name][0],
            *_shift(*(x[name].to_numpy() for x in (old, new))),
        )
        for name in old.loc[0].nlargest(_CONSTITUENTS).index
    }


def _draws(reference: Reference) -> dict[str, Floats]:
    """Evenly spread along each axis, so that a shift is not Monte Carlo error."""
    scores = special.ndtri((np.arange(_DRAWS // 2) + 0.5) / (_DRAWS // 2))
    tiled = np.tile(scores, (reference.objective.dimension, 1))
    normals = np.random.default_rng(0).permuted(tiled, axis=1).T
    moves = np.vstack([normals, -normals]) @ np.linalg.cholesky(reference.covariance).T
    with np.errstate(all="ignore"):
        values = reference.objective.finite_values(reference.mode.point + moves)
        return derive(reference.problem.model, values)


def _moves(quantity: Quantity, one: Floats, two: Floats) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        if quantity.nature.is_scale:
            one, two = np.log(one), np.log(two)
        return _shift(one, two)


def _shift(one: Floats, two: Floats) -> tuple[float, float]:
    width = one[2] - one[1]
    return float((two[0] - one[0]) / width), float((two[2] - two[1]) / width)


def effect_in_words(table: pd.DataFrame, labels: Mapping[str, Label]) -> str:
    """Of the first period and Q, and of whatever else matters."""
    first = [next((x for x in table.index if x.endswith(end)), None) for end in ("period", "Q")]
    shown = table[table.index.isin(first) | table["matters"]]
    # A tide's constituents are no quantities of the model.
    labels = {name: labels.get(name) or Label(name.replace("_", " ", 1)) for name in table.index}
    return "; ".join(
        f"the {labels[name].text} moves from {old * labels[name].factor:.4g} to "
        f"{new * labels[name].factor:.4g}, by {abs(shift):.0%} of its interval, which becomes "
        f"{ratio:.2f} times as wide"
        for name, old, new, shift, ratio, _ in (shown if len(shown) else table[:2]).itertuples()
    )
