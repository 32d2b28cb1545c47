"""How the best waves follow the rest of the mean, as SA does a trend over one year.

With the waves held still, the factors of the mean's functions would seem better known than they
are. So each function loses the part that the waves can imitate, and the waves gain it.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_eou.model.model import Model, channels_of
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import structure_of, system_of
from bayes_eou.support.arrays import Floats


def factors_of(model: Model, values: Values) -> Floats:
    """Of the mean's functions, by (any draws, channel, function)."""
    mean, names = system_of(model, values).output.mean, structure_of(model).functions
    columns: Any = np.broadcast_arrays(*(mean.get(name, 0.0) for name in names), 0j)
    z = np.stack(columns, axis=-1)[..., :-1]
    return np.stack([z.real, z.imag][: channels_of(model)], axis=-2)


class Coupling(NamedTuple):
    """``rates`` are by (function, wave): what the coefficients lose as a function's factor gains 1.

    The anchor's ``factors`` are by (channel, function).
    """

    names: tuple[str, ...]
    rates: Floats
    factors: Floats

    def of(self, model: Model) -> "Coupling":
        """For another model's functions. The waves do not follow one that the anchor lacks."""
        names = structure_of(model).functions
        same = np.array([[a == b for b in self.names] for a in names], float)
        same = same.reshape(len(names), len(self.names))
        return Coupling(names, same @ self.rates, self.factors @ same.T)

    def move(self, model: Model, values: Values) -> Floats:
        """Of the coefficients, from the anchor's mean to that of these values."""
        return np.asarray((self.factors - factors_of(model, values)) @ self.rates)

    def prior_terms(self, precision: Floats, centre: Floats) -> dict[str, Floats]:
        """The slope and the bend of the waves' log prior, by the factors."""
        pulled = self.rates @ precision
        return {"anchor": self.factors, "slope": centre @ pulled.T, "bend": self.rates @ pulled.T}
