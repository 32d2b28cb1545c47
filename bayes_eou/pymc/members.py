"""The series that a PyMC model holds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayes_eou.pymc.density import Factors, Source
from bayes_eou.pymc.observe import SeriesRV
from bayes_eou.support.errors import EOUError, unknown


class Member(NamedTuple):
    """A series in a PyMC model. ``variable`` is its observed variable or its potential."""

    variable: Any
    source: Source
    stated: Any
    mean: Any = None

    @property
    def entries(self) -> dict[str, Any]:
        """The number or variable of each parameter."""
        return self.source.named(self.stated.owner.inputs)


def free_ancestors(variable: Any, model: Any) -> set[Any]:
    """With the variable itself, if it is free."""
    return set(ancestors([variable])) & set(model.free_RVs)


def sampled_model(model: Any, function: str) -> Any:
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not hasattr(model, "free_RVs"):
        raise EOUError(
            f"Give the pm.Model that was sampled, as in eou.{function}(idata, pm_model)."
        )
    return model


def _found(model: Any) -> Iterator[Member]:
    for variable in model.observed_RVs:
        if isinstance(variable.owner.op, SeriesRV):
            _, stated, mean = variable.owner.inputs
            absent = isinstance(mean, pt.TensorConstant) and not mean.data.any()
            yield Member(variable, variable.owner.op.source, stated, None if absent else mean)
    for variable in model.potentials:
        for each in ancestors([variable], blockers=model.basic_RVs):
            if each.owner and isinstance(each.owner.op, Factors):
                yield Member(variable, each.owner.op.source, each.owner.inputs[0])


def members_of(model: Any) -> dict[str, Member]:
    members = {member.variable.name: member for member in _found(model)}
    if not members:
        raise EOUError(
            "The PyMC model holds no series; build it with eou.to_pymc, eou.observe or "
            "eou.potential."
        )
    return members


def member_named(model: Any, name: str | None) -> Member:
    members = members_of(model)
    if name is None and len(members) > 1:
        raise EOUError(f"The PyMC model holds several series; name one of: {', '.join(members)}.")
    name = next(iter(members)) if name is None else name
    if not isinstance(name, str) or name not in members:
        raise unknown("series", name, members)
    return members[name]
