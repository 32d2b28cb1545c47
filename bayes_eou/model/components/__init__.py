"""The kinds of component, one file each. docs/architecture.md says who else knows them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_eou.model.component import Component
from bayes_eou.model.components import eou, known, line, matern, noise, step, tides, trend
from bayes_eou.model.model import Model, require_model


class Kind(NamedTuple):
    form: type[Component]
    constructor: Callable[..., Model]


KINDS = {
    kind.form.KIND: kind
    for kind in (
        Kind(eou.EOUComponent, eou.EOU),
        Kind(known.KnownComponent, known.Known),
        Kind(line.LineComponent, line.Line),
        Kind(matern.MaternComponent, matern.Matern),
        Kind(noise.NoiseComponent, noise.Noise),
        Kind(step.StepComponent, step.Step),
        Kind(tides.TidesComponent, tides.Tides),
        Kind(trend.TrendComponent, trend.Trend),
    )
}


def as_model(model: Any) -> Model:
    return eou.EOU() if model is None else require_model(model)
