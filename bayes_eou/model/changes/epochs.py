"""One value between breaks."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.change import Change, Changing
from bayes_eou.model.moments import Moments, as_moments, in_words, on_clock
from bayes_eou.model.priors import External, Prior, Setting, Settings
from bayes_eou.model.roles import Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_COEFFICIENTS


@dataclass(frozen=True, kw_only=True)
class EpochsChange(Change):
    """``t`` has the ``stated`` breaks on the record's clock."""

    stated: Moments = ()
    t: tuple[float, ...] = ()

    KIND = "epochs"

    @property
    def _roles(self) -> list[str]:
        return [self.named(number + 1) for number in range(self.size)]

    @property
    def breaks(self) -> Sequence[float]:
        return self.t

    def natures(self, changed: Role) -> dict[str, Role]:
        return {
            role: changed._replace(words="", noun=f"{changed.noun or self.role} in epoch {number}")
            for number, role in enumerate(self._roles, start=1)
        }

    def basis(self, t: Floats) -> Floats:
        return np.eye(self.size)[np.searchsorted(self.t, t, side="right")]

    def value(self, values: Values, basis: Sequence[Any], duration: Any) -> Any:
        return sum(values[role] * each for role, each in zip(self._roles, basis, strict=True))

    def mean(self, values: Values) -> Any:
        assert self.span is not None
        lengths = np.diff(np.clip([-np.inf, *self.t, np.inf], *self.span))
        weights = lengths / lengths.sum() if lengths.any() else self.basis(np.array(self.span))[0]
        return self.averaged([values[role] for role in self._roles], weights.tolist())

    def defaults(self, settings: Settings, level: Prior, scales: Scales) -> dict[str, Prior]:
        return dict.fromkeys(self._roles, level)

    def given(self, arguments: Mapping[str, Any], earlier: Setting) -> dict[str, Any]:
        prior = (
            earlier if isinstance(earlier, Prior) and not isinstance(earlier, External) else None
        )
        return {self.named(k): prior if v is None else v for k, v in arguments.items()}

    def over(self, series: Series, settings: Settings) -> Self:
        t = on_clock(series, self.stated, self.t)
        if np.any(np.diff(t) <= 0):
            raise EOUError(f"The breaks {in_words(self.stated)} must increase; sort them.")
        return dataclasses.replace(super().over(series, settings), t=t)

    def doubts(self, name: str, series: Series) -> list[str]:
        held = self.basis(series.t[~np.isnan(series.xy).all(axis=1)]).any(axis=0)
        return [
            f"No value lies in epoch {number + 1} of {name}, whose breaks are "
            f"{in_words(self.stated)}. The record spans t = {series.t[0]:.10g} to "
            f"{series.t[-1]:.10g}; give the breaks as such times or as dates, or remove one."
            for number in np.flatnonzero(~held)[:1]
        ]

    def starts(self, values: Values) -> dict[str, Any]:
        return dict.fromkeys(self._roles, values[self.role]) if self.role in values else {}

    def typical(self, settings: Settings) -> Setting:
        given = [settings[role] for role in self._roles]
        return next((each for each in given if not isinstance(each, float)), given[0])

    def words(self) -> str:
        return f"the mean of epochs with breaks at {in_words(self.stated)}"


class Epochs(Changing):
    """A parameter with one value before, between and after some breaks.

    The values are reported as ``NAME_role_1``, ``NAME_role_2`` and so on, and their mean over the
    record as ``NAME_role``.

    Parameters
    ----------
    breaks
        Increasing times or dates. A break belongs to the epoch that it opens.
    values
        A number or a prior for each epoch, or one prior for all. Left out, each has the default.
    """

    def __init__(self, breaks: Any, values: Any = None) -> None:
        stated = as_moments("breaks", breaks)
        size = len(stated) + 1
        if size > MAX_COEFFICIENTS:
            raise EOUError(f"Epochs takes fewer than {MAX_COEFFICIENTS} breaks; use Varying.")
        is_list = isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
        each = [values[i] for i in range(_length(values))] if is_list else [values] * size
        if len(each) != size:
            raise EOUError(
                f"These breaks make {size} epochs, so give {size} values, not {len(each)}."
            )
        super().__init__(
            EpochsChange(size=size, stated=stated),
            {str(number): value for number, value in enumerate(each, start=1)},
            {"breaks": list(stated), "values": values},
        )


def _length(values: Any) -> int:
    """A vector of PyMC's has no len."""
    return len(values) if hasattr(values, "__len__") else int(values.shape[0].eval())
