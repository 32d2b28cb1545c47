"""A lasting change in the mean, as when an instrument is moved."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.band import Band
from bayes_eou.model.component import Component
from bayes_eou.model.defaults import displacement
from bayes_eou.model.model import OneComponent
from bayes_eou.model.moments import as_moments, in_words, on_clock
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.model.settings import as_pair
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError


@dataclass(frozen=True)
class StepComponent(Component):
    """``time`` is ``at`` on the record's clock."""

    at: Any = 0.0
    time: float | None = None

    KIND = "step"
    ACCOUNT = ("a step in the mean", "steps in the mean")
    ROLES: ClassVar = {
        f"size_{axis}": Role("{v}", words=f"a size in {axis}", noun=f"size in {axis}")
        for axis in "xy"
    }
    OPTIONS = ("at", "time")
    HAS_ORBIT = MAY_DRIVE = False

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        return Signal(mean={self.key("size"): values["size_x"] + 1j * values["size_y"]})

    def functions(self, settings: Settings, t: Floats, midpoint: float) -> dict[str, Floats]:
        return {"size": (t >= (self.time or 0.0)).astype(float)}

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        return dict.fromkeys(self.roles, displacement(scales, added=True))

    def over(self, series: Series, settings: Settings) -> Self:
        (time,) = on_clock(series, (self.at,), () if self.time is None else (self.time,))
        return dataclasses.replace(self, time=time)

    @property
    def bare(self) -> Self:
        return dataclasses.replace(self, at=0.0, time=None)

    def check_against(self, settings: Settings, survey: Survey, band: Band) -> None:
        assert self.time is not None
        t = survey.series.t[~np.isnan(survey.series.xy).all(axis=1)]
        fixed = all(isinstance(settings[role], float) for role in self.roles)
        if not fixed and not t[0] < self.time <= t[-1]:
            raise EOUError(
                f"The step {self.name!r} at {in_words((self.at,))} lies outside the record, which "
                f"spans t = {t[0]:.10g} to {t[-1]:.10g}; give such a time or a date, or remove it."
            )

    @property
    def manner(self) -> str:
        return f"is a step in the mean at {in_words((self.at,))}"

    def remarks(self) -> dict[str, str]:
        return {"size_x": f"from {in_words((self.at,))}"}


class Step(OneComponent):
    """A lasting change in the mean, reported as ``NAME_size_x`` and ``NAME_size_y``.

    Parameters
    ----------
    name
        The prefix of its results.
    at
        The time or the date from which ``size`` is added.
    size
        One number or prior for both x and y, a pair of them, or a complex number.
    """

    def __init__(self, /, name: str = "step", at: Any = None, size: Any = None) -> None:
        if at is None or np.ndim(at):
            raise EOUError(
                'Give a step one time or date, as in eou.Step("moved", at="2010-06-01").'
            )
        component = StepComponent(name, tuple(StepComponent.ROLES), at=as_moments("at", at)[0])
        super().__init__(component, as_pair("size", size))
