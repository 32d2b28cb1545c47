"""A measured series, as a regressor or as a forcing."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from bayes_eou.data.series import Series, fingerprint
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.component import Component
from bayes_eou.model.defaults import default
from bayes_eou.model.measured import interpolated, without_gaps
from bayes_eou.model.model import OneComponent
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.model.settings import as_pair
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError


@dataclass(frozen=True)
class KnownComponent(Component):
    """Two are equal when their series have the same ``digest``."""

    series: Series | None = field(default=None, compare=False)
    digest: str = field(init=False)

    KIND = "known"
    ACCOUNT = ("a measured series", "measured series")
    ROLES: ClassVar = {
        "gain": Role(words="a gain"),
        "gain_imag": Role(noun="imaginary gain"),
        "mean_x": Role("{v}", restates=True),
        "mean_y": Role("{v}", restates=True),
    }
    HAS_ORBIT = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "digest", fingerprint(self.series) if self.series else "")

    @property
    def measured(self) -> Series | None:
        return self.series

    def measuring(self, series: Series | None) -> Self:
        return dataclasses.replace(self, series=series)

    def shows(self, role: str) -> bool:
        """Its own series may have a y, whatever is fitted."""
        return True

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        gain, x, y = values["gain"] + 1j * values["gain_imag"], self.key("x"), self.key("y")
        return system.measured({x: gain, y: 1j * gain}, {x: values["mean_x"], y: values["mean_y"]})

    def functions(self, settings: Settings, t: Floats, midpoint: float) -> dict[str, Floats]:
        z = interpolated(self, t) if len(t) else np.empty(0, complex)
        return {"x": z.real, "y": z.imag}

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        assert self.series is not None
        reach = 3 * np.sqrt(scales.survey.raw_variance / (np.var(self.series.z) or 1.0))
        return dict.fromkeys(("gain", "gain_imag"), default("Normal", 0, reach))

    def check(self, settings: Settings) -> None:
        if not all(isinstance(settings[role], float) for role in ("mean_x", "mean_y")):
            raise EOUError(f"The mean of {self.name!r} is no estimate; leave it as it is.")

    def remarks(self) -> dict[str, str]:
        return {"gain": f"times {self.series.describe()}"} if self.series else {}


class Known(OneComponent):
    """A measured series on its own times: a regressor under +, a forcing under ``driven_by``.

    Its values are joined by straight lines, and never extrapolated. As a forcing it acts with its
    mean over each step of the fitted series.

    Parameters
    ----------
    name
        The prefix of its results, as in ``wind_gain``.
    series
        A ``Series``. Its times are converted to those of the fitted series, and gaps of up to 12
        rows are bridged.
    gain
        The factor on it: a real or complex number, a prior for a real gain, or a pair for the real
        and imaginary parts, which are reported as ``gain`` and ``gain_imag``. "default" is a vague
        prior. An imaginary part turns the series anticlockwise.
    """

    def __init__(
        self, /, name: str = "known", series: Series | None = None, gain: Any = 1.0
    ) -> None:
        if not isinstance(series, Series):
            raise EOUError(
                'Give Known a name and a Series, as in eou.Known("wind", eou.read("wind.csv")).'
            )
        is_pair = isinstance(gain, complex | list | tuple) or getattr(gain, "ndim", 0) == 1
        real, imaginary = as_pair("gain", gain if is_pair else (gain, 0.0)).values()
        series = without_gaps(name, series)
        component = KnownComponent(name, tuple(KnownComponent.ROLES), series=series)
        mean = series.z.mean()
        given = {"gain": real, "gain_imag": imaginary, "mean_x": mean.real, "mean_y": mean.imag}
        super().__init__(component, given)
