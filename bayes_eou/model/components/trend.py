"""A straight line, and the unknown mean that every fit allows for."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayes_eou.linear.blocks import Block
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.component import Component
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.defaults import default
from bayes_eou.model.model import Model, OneComponent, components_of, settings_of
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.queries import priors_of
from bayes_eou.model.roles import Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.model.settings import as_pair
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Floats

_OFFSETS, _SLOPES = ("offset_x", "offset_y"), ("slope_x", "slope_y")


@dataclass(frozen=True)
class TrendComponent(Component):
    """It has no offset where frequency 0 is left out."""

    KIND = "trend"
    ACCOUNT = ("a linear trend", "")
    ROLES: ClassVar = {
        role: Role("{v}" if role in _OFFSETS else "{v}/{t}", noun=role.replace("_", " in "))
        for role in _OFFSETS + _SLOPES
    }
    RANK = 2

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        terms = (term for term in ("offset", "slope") if f"{term}_x" in values)
        return Signal(mean={self.key(f): values[f"{f}_x"] + 1j * values[f"{f}_y"] for f in terms})

    def functions(self, settings: Settings, t: Floats, midpoint: float) -> dict[str, Floats]:
        level = {"offset": np.ones_like(t)} if "offset_x" in self.roles else {}
        return level | {"slope": t - midpoint}

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        survey, reach = scales.survey, _offset_reach(scales.survey)
        return {
            "offset_x": default("Normal", survey.offset.real, reach),
            "offset_y": default("Normal", survey.offset.imag, reach),
        } | dict.fromkeys(_SLOPES, default("Normal", 0, reach / survey.duration))


class Trend(OneComponent):
    """A straight line: ``offset`` at the middle of the record, and ``slope`` per unit of time.

    Each takes one number or prior for both x and y, a pair of them, or a complex number.
    """

    def __init__(self, offset: Any = None, slope: Any = None) -> None:
        super().__init__(_WHOLE, as_pair("offset", offset) | as_pair("slope", slope))


_WHOLE = TrendComponent("trend", _OFFSETS + _SLOPES)


def _offset_reach(survey: Survey) -> float:
    """The standard deviation of an offset about which nothing is known."""
    return 10 * np.sqrt(survey.raw_variance)


def has_offset(model: Model) -> bool:
    return _WHOLE.key("offset_x") in settings_of(model)


def has_free_slope(model: Model) -> bool:
    return _WHOLE.key("slope_x") in priors_of(model)


def states_offset(model: Model) -> bool:
    return any(settings_of(model).get(_WHOLE.key(role)) is not None for role in _OFFSETS)


def with_offset(model: Model) -> Model:
    others = [
        component for component in components_of(model) if not isinstance(component, TrendComponent)
    ]
    level = _WHOLE.named(dict.fromkeys(_SLOPES, 0.0))
    return rebuilt(model, [*others, _WHOLE], level | dict(settings_of(model)))


def without_offset(model: Model) -> Model:
    components = (
        dataclasses.replace(component, roles=_SLOPES)
        if isinstance(component, TrendComponent)
        else component
        for component in components_of(model)
    )
    return rebuilt(model, components)


@dataclass(frozen=True)
class _Level(Component):
    """An offset that a fit did not sample, as a state that stays put."""

    KIND = "level"
    ROLES: ClassVar = {"alpha": Role(), "sd": Role()}
    RANK = 3

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        return system.oscillator(-values["alpha"], Block(2 * values["alpha"] * values["sd"] ** 2))


def with_unknown_level(model: Model, survey: Survey) -> Model:
    """For paths: a model without an offset gains a fixed one, and a vague state about it."""
    if has_offset(model):
        return model
    model, level = with_offset(model), _Level("/", ("alpha", "sd"))
    settings = _WHOLE.named({"offset_x": survey.offset.real, "offset_y": survey.offset.imag})
    settings |= level.named({"alpha": 1e-12 / survey.duration, "sd": _offset_reach(survey)})
    return rebuilt(model, [*components_of(model), level], settings)
