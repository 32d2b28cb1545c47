"""What integrating over the harmonics' coefficients adds to a log likelihood, near an anchor.

The exact term takes a pass over every row for each pair of waves. This one is equal to it at the
anchor, and costs next to nothing. It changes in three ways:

- A fitted wave takes up a share of the Fourier coefficient at its frequency, and that share no
  longer pays for the logarithm of the spectrum.
- Each standard deviation of the prior acts exactly, with all else as it is at the anchor.
- The waves follow the rest of the mean, as ``coupling`` describes, and their prior resists that.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.engine.inputs import ARRAY, NUMBER, Table
from bayes_eou.engine.program import Kernel, Program
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.likelihood.model_program import ModelProgram, coupled_transition
from bayes_eou.linear.system import System
from bayes_eou.model.harmonics import Harmonics
from bayes_eou.model.structure import recorded_system


@dataclass(frozen=True)
class IntegralProgram(ModelProgram):
    """``nodes`` are frequencies, with the ``share`` of each sense that is taken up.

    ``axes`` are the eigenvectors of one role's pattern against the data's precision. Where that
    role's variance is v, the data's along one is ``rest`` + v ``rate``, and is 1 at the anchor.
    """

    def inputs(self) -> dict[str, Any]:
        roles, count = len(self._harmonics.roles), len(self.structure.functions)
        factors = self.structure.channels, count
        return {
            "constant": NUMBER,
            "once": Table(length=(), anchor=factors, slope=factors, bend=(count, count)),
            "nodes": Table(half=(2,), errors=(4,), share=(2,)),
            "axes": Table(role=(roles,), rest=(), rate=(), anchor=(), square=()),
        }

    @property
    def _harmonics(self) -> Harmonics:
        return next(each for each in self.structure.components if isinstance(each, Harmonics))

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        nodes, axes, system = data.nodes, data.axes, recorded_system(self.structure, theta)
        steps = data.once
        step = steps.at(coupled_transition(system, steps, steps.length), 0)
        record = formulas.Record(None, steps.at(steps.length, 0), step, step)
        pair = formulas.every_alias(system, formulas.Form.WHITTLE, record, *nodes.half)
        channels, pair = self.structure.channels, formulas.with_floor(pair, system, [*nodes.errors])
        seen = formulas.decorrelated(formulas.as_seen(pair, channels), [0.0, 0.0], channels == 2)
        sides = zip(nodes.share, seen.variances[:channels], strict=False)
        by_spectrum = nodes.total(sum(share * np.log(each) for share, each in sides))
        variance = axes.role @ np.array([theta[key] ** 2 for key in self._harmonics.keys], object)
        spread = axes.rest + variance * axes.rate
        by_prior = axes.total((variance - axes.anchor) * axes.square / spread)
        by_prior = (by_prior - axes.total(np.log(spread))) / 2
        return {"value": data.constant + by_spectrum + by_prior + self._by_mean(system, data.once)}

    def _by_mean(self, system: System, once: Any) -> Any:
        factors = [system.output.mean.get(name, 0.0) for name in self.structure.functions]
        parts = np.array([[x.real for x in factors], [x.imag for x in factors]], object)
        moves = parts[: self.structure.channels] - once.anchor
        return once.total(sum((moves * (once.slope - moves @ once.bend / 2)).flat))


@dataclass(frozen=True)
class SumProgram(Program):
    """Of two programs with the same parameters."""

    first: Program
    second: Program

    @property
    def parameters(self) -> Any:
        return self.first.parameters

    def inputs(self) -> dict[str, Any]:
        return {"first": ARRAY, "second": ARRAY}

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        point = list(theta.values())
        parts = self.first.within(point, data.first), self.second.within(point, data.second)
        return {"value": parts[0][0] + parts[1][0]}


def added(first: Kernel, second: Kernel) -> Kernel:
    return SumProgram(first.program, second.program).bind(first=first.data, second=second.data)
