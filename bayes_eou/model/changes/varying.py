"""A smooth random change: cosines over the record, with the spectrum of a Matérn process.

The cosines have no mean, so the level is the mean over the record. They are orthogonal too, which
``optimisation.centring`` relies on.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.change import Change, Changing
from bayes_eou.model.defaults import STANDARD, default, log_normal
from bayes_eou.model.priors import External, Prior, Setting, Settings
from bayes_eou.model.roles import Domain, Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_COEFFICIENTS

# They follow eight swings in a record. Each is a further dimension for the sampler.
_USUAL_SIZE = 16
# Beyond this many for each time scale in the record, a cosine is under a tenth of the first.
_FOR_A_TIMESCALE = 1.65


@dataclass(frozen=True, kw_only=True)
class VaryingChange(Change):
    KIND = "varying"
    HAS_LEVEL = True

    @property
    def coefficients(self) -> list[str]:
        return [self.named(f"c{number + 1}") for number in range(self.size)]

    def natures(self, changed: Role) -> dict[str, Role]:
        noun, unit = changed.noun or self.role, "" if self.positive else changed.unit
        return {
            self.named("sd"): Role(unit, Domain.NOT_NEGATIVE, noun=f"size of change in {noun}"),
            self.named("timescale"): Role("{t}", Domain.POSITIVE, noun=f"time scale of {noun}"),
        } | dict.fromkeys(self.coefficients, Role(restates=True, latent=True))

    def basis(self, t: Floats) -> Floats:
        """Beyond the record it keeps the value at the nearer end."""
        assert self.span is not None
        share = np.clip((t - self.span[0]) / self.duration, 0, 1)
        return np.sqrt(2) * np.cos(np.outer(share, np.pi * np.arange(1, self.size + 1)))

    def spreads(self, values: Values, duration: Any) -> dict[str, Any]:
        """Their squares add up to that of ``sd``."""
        reach = (values[self.named("timescale")] * np.pi / duration) ** 2 / 3
        weights = [(1 + reach) / (1 + reach * (k + 1) ** 2) for k in range(self.size)]
        factor = values[self.named("sd")] / np.sqrt(sum(each * each for each in weights))
        return {role: factor * x for role, x in zip(self.coefficients, weights, strict=True)}

    @property
    def penalised(self) -> list[str]:
        return [self.named("timescale"), *self.coefficients]

    def value(self, values: Values, basis: Sequence[Any], duration: Any) -> Any:
        terms = zip(self.spreads(values, duration).items(), basis, strict=True)
        change = sum((spread * values[role]) * each for (role, spread), each in terms)
        return values[self.role] * np.exp(change) if self.positive else values[self.role] + change

    def defaults(self, settings: Settings, level: Prior, scales: Scales) -> dict[str, Prior]:
        size = (
            default("HalfNormal", 1) if self.positive else self._size_of_frequency(settings, scales)
        )
        return {
            self.named("sd"): size,
            self.named("timescale"): log_normal(self.duration / 4, 0.7),
        } | dict.fromkeys(self.coefficients, STANDARD)

    def _size_of_frequency(self, settings: Settings, scales: Scales) -> Prior:
        """A tenth of the frequency, or of a third of the fastest if nothing says which it is."""
        level = settings[self.role]
        if isinstance(level, Prior):
            known = not (level.default or isinstance(level, External))
            level = float(np.abs(level.ppf([0.25, 0.75])).mean()) if known else None
        speed = abs(level) if isinstance(level, float) and level else scales.fastest / 3
        return default("HalfNormal", float(f"{speed / 10:.2g}"))

    def given(self, arguments: Mapping[str, Any], earlier: Setting) -> dict[str, Any]:
        named = super().given(arguments, earlier)
        level = named.pop(self.named("level"))
        standard = dict.fromkeys(self.coefficients, STANDARD)
        return standard | named | {self.role: earlier if level is None else level}

    def over(self, series: Series, settings: Settings) -> Self:
        bound, timescale = super().over(series, settings), settings[self.named("timescale")]
        if isinstance(timescale, Prior):
            known = not (timescale.default or isinstance(timescale, External))
            timescale = float(timescale.ppf(0.5)) if known else None
        if not isinstance(timescale, float) or isinstance(settings[self.coefficients[0]], float):
            return bound
        needed = math.ceil(_FOR_A_TIMESCALE * bound.duration / timescale / _USUAL_SIZE)
        if needed * _USUAL_SIZE > MAX_COEFFICIENTS:
            least = _FOR_A_TIMESCALE * bound.duration / MAX_COEFFICIENTS
            raise EOUError(
                f"A time scale of {timescale:.3g} is too short for {self.role} to vary over a "
                f"record of {bound.duration:.4g}; give one over {1.01 * least:.3g}, or fit windows."
            )
        return dataclasses.replace(bound, size=needed * _USUAL_SIZE)

    def words(self) -> str:
        return "the mean of a smooth change"


class Varying(Changing):
    """A parameter that changes smoothly and at random, by as much as the data show.

    A positive parameter changes in its logarithm. ``fit.history`` gives its course.

    Parameters
    ----------
    level
        Its mean over the record, which is reported under the parameter's own name.
    sd
        The root mean square of the change. The default allows none at all.
    timescale
        The time over which the change stays alike. The default is about a quarter of the record.
    coefficients
        Numbers that fix one course, for ``loglik``. Left out they are standard normals, which a
        fit estimates and a simulation draws.
    """

    def __init__(
        self, level: Any = None, sd: Any = None, timescale: Any = None, coefficients: Any = None
    ) -> None:
        given = {"level": level, "sd": sd, "timescale": timescale}
        if coefficients is not None and not (
            np.ndim(coefficients) == 1 and 0 < len(coefficients) <= MAX_COEFFICIENTS
        ):
            raise EOUError(f"coefficients takes a list of 1 to {MAX_COEFFICIENTS} numbers.")
        fixed = {} if coefficients is None else dict(enumerate(coefficients, start=1))
        super().__init__(
            VaryingChange(size=len(fixed) or _USUAL_SIZE),
            given | {f"c{number}": each for number, each in fixed.items()},
            given | {"coefficients": coefficients},
        )
