"""A parameter that changes in time: known functions of time, times a few coefficients.

The coefficients are further parameters of its component, named ROLE_suffix. The kinds of change
are in ``changes``.
"""

import dataclasses
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.priors import Prior, Setting, Settings
from bayes_eou.model.roles import Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Change:
    """Its methods take and return values by role. ``span`` is that of the record, once known."""

    size: int
    role: str = ""
    positive: bool = False
    span: tuple[float, float] | None = None

    KIND: ClassVar[str]
    # Whether the role itself is its mean over the record. If not, that mean is derived.
    HAS_LEVEL: ClassVar[bool] = False

    def natures(self, changed: Role) -> dict[str, Role]:
        """Its own parameters."""
        raise NotImplementedError

    def basis(self, t: Floats) -> Floats:
        """(time, size)."""
        raise NotImplementedError

    def value(self, values: Values, basis: Sequence[Any], duration: Any) -> Any:
        """From the functions' values. This runs on symbols too."""
        raise NotImplementedError

    def mean(self, values: Values) -> Any:
        """Over the record, and geometric if it is positive. This runs on PyMC's variables too."""
        return values[self.role]

    def spreads(self, values: Values, duration: Any) -> dict[str, Any]:
        """What multiplies each of its latent parameters. This runs on symbols too."""
        return {}

    @property
    def penalised(self) -> list[str]:
        """Its parameters whose priors are part of the model, and so count in a maximum too."""
        return []

    def defaults(self, settings: Settings, level: Prior, scales: Scales) -> dict[str, Prior]:
        """``level`` is the default of a role that does not change."""
        raise NotImplementedError

    def given(self, arguments: Mapping[str, Any], earlier: Setting) -> dict[str, Any]:
        """By role, from its arguments by suffix and what the role was given before."""
        return {self.named(suffix): each for suffix, each in arguments.items()}

    def over(self, series: Series, settings: Settings) -> Self:
        """On the clock of a record."""
        return dataclasses.replace(self, span=(float(series.t[0]), float(series.t[-1])))

    def continued(self, series: Series, settings: Settings) -> Self:
        """For another series than the record, with the same meaning for its parameters."""
        return self

    def is_possible(self, values: Values) -> Any:
        """Whether a positive parameter stays so."""
        return True

    def doubts(self, name: str, series: Series) -> list[str]:
        """What to say before a fit of the parameter of this name to this series."""
        return []

    def starts(self, values: Values) -> dict[str, Any]:
        """For a search, from a guess at the role's mean."""
        return {}

    def typical(self, settings: Settings) -> Setting:
        """What stands for the role where a search looks for its peak."""
        return settings[self.role]

    def words(self) -> str:
        raise NotImplementedError

    @property
    def breaks(self) -> Sequence[float]:
        """The times at which it jumps."""
        return ()

    @property
    def end(self) -> float:
        """After this time it is constant."""
        assert self.span is not None
        return max([self.span[1], *self.breaks])

    @property
    def bare(self) -> Self:
        """Without the data, on which no compiled code depends."""
        return type(self)(size=self.size, role=self.role, positive=self.positive)

    @property
    def duration(self) -> float:
        assert self.span is not None
        return self.span[1] - self.span[0] or 1.0

    def named(self, suffix: object) -> str:
        return f"{self.role}_{suffix}"

    def averaged(self, values: Sequence[Any], weights: Sequence[float]) -> Any:
        pairs = [(x, float(w)) for x, w in zip(values, weights, strict=True) if w]
        if not self.positive:
            return sum(x * w for x, w in pairs)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.exp(sum(np.log(x) * w for x, w in pairs))


@dataclass(frozen=True, repr=False)
class Changing:
    """The base of the public constructors: a change, and what its parameters were given.

    ``table`` has the constructor's own arguments.
    """

    change: Change
    arguments: Mapping[str, Any]
    table: Mapping[str, Any] = field(compare=False)

    def __repr__(self) -> str:
        given = (f"{k}={reprlib.repr(v)}" for k, v in self.table.items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"
