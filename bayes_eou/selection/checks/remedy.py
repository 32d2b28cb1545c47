"""A part that answers a failed test, in a form that both a model and a sketch of one can take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_eou.formats.model_files import with_changes
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.component import Component
from bayes_eou.model.components import KINDS
from bayes_eou.model.model import Model, components_of
from bayes_eou.model.queries import oscillators_of, priors_of, turning
from bayes_eou.model.structure import has_outliers

OSCILLATION, LINE, BACKGROUND, STEP, TIDES, NOISE, TREND = KINDS_TRIED = (
    "eou",
    "line",
    "matern",
    "step",
    "tides",
    "noise",
    "trend",
)
# What a part must add to the log evidence. At 1, about one clean series in twenty would gain one.
PART_NEEDS = 2.0


@dataclass(frozen=True)
class Remedy:
    """A new component of this ``kind``, or new ``arguments`` for the ``target``.

    The arguments are as a model file has them, and ``values`` are by role, to start a search from.
    ``credit`` joins the log evidence, for a choice that no prior pays for. A ``fresh`` target
    forgets its earlier values. With an ``edge``, the remedy is a band.
    """

    words: str
    kind: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    target: Component | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    credit: float = 0.0
    fresh: bool = False
    edge: float | None = None

    def applied_to(self, model: Model) -> tuple[Model, Component | None]:
        """With the component that it added or changed."""
        if not self.kind:
            return model, None
        arguments, (form, constructor) = with_changes(dict(self.arguments)), KINDS[self.kind]
        if self.target:
            name = self.target.name
            model = model.replace(**{self.target.key(k): v for k, v in arguments.items()})
        else:
            name = self.kind if form.RANK else _unused(model, _NAMES[self.kind])
            model = model + constructor(*[name] * (not form.RANK), **arguments)
        return model, next(x for x in components_of(model) if (x.KIND, x.name) == (self.kind, name))


_NAMES = {OSCILLATION: "extra", BACKGROUND: "background", STEP: "step"}


def _unused(model: Model, stem: str) -> str:
    taken = {component.name for component in components_of(model)}
    return next(x for x in (stem, *(f"{stem}{n + 2}" for n in range(len(taken)))) if x not in taken)


def noise_of(model: Model) -> Component | None:
    return next((each for each in components_of(model) if each.KIND == NOISE), None)


def for_a_place(rows: int) -> float:
    """The credit for a time that the data chose, to within a row or two."""
    return -math.log(rows / 2)


def learns_outliers(model: Model) -> bool:
    """Whether the data alone decide their share and their size."""
    priors = (priors_of(model).get(key) for key in ("noise_outliers", "noise_outlier_scale"))
    return all(prior and prior.default for prior in priors)


def with_outliers(problem: Problem) -> tuple[str, tuple[Remedy, ...]]:
    """The advice, and the part."""
    if learns_outliers(problem.model):
        return "", ()
    given = dict.fromkeys(
        ["outliers", "outlier_scale"][: 1 + has_outliers(problem.model)], "default"
    )
    start = {"outliers": 0.02, "outlier_scale": 10.0}
    advice = 'Wild rows are discounted by eou.Noise(outliers="default")'
    return f"{advice}{' and band=None' * (problem.method.band is not None)}.", (
        Remedy("outliers", NOISE, given, noise_of(problem.model), start, fresh=True),
    )


def with_a_background(problem: Problem) -> tuple[Remedy, ...]:
    """A third would only share the work of the others."""
    survey = problem.survey
    if sum(each not in turning(problem.model) for each in oscillators_of(problem.model)) > 1:
        return ()
    start = {
        "sd": math.sqrt(survey.variance) / 3,
        "timescale": math.sqrt(survey.duration * survey.step),
    }
    return (Remedy("a red background", BACKGROUND, {"slope": 2}, values=start),)


def varying(component: Component, role: str, **arguments: Any) -> tuple[Remedy, ...]:
    if any(change.role == role for change in component.changes):
        return ()
    table = {role: {"kind": "varying", **arguments}}
    return (Remedy(f"a varying {component.key(role)}", component.KIND, table, component),)
