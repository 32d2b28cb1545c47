"""The all-frequency Whittle likelihood of one plain state without noise, in constant time.

Summed over every frequency, the quadratic form is that of a circular autoregression:
sum |w[t] - phi w[t-1]|^2. It is linear in each value and its circular difference, so four
rows with the same cross-products stand for the whole series.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.engine.inputs import NUMBER, Table
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.band_formulas import complexes
from bayes_eou.likelihood.model_program import ModelProgram
from bayes_eou.linear.blocks import is_zero, squared
from bayes_eou.linear.steps import Turn
from bayes_eou.model.structure import Structure, outline, recorded_system
from bayes_eou.support.arrays import Complexes


def applies(structure: Structure) -> bool:
    system = outline(structure)
    alone = len(system.poles) == 1 and is_zero(system.noise.direct) and not structure.functions
    return alone and structure.channels == 2 and system.is_plain(0) and not system.is_forced


@dataclass(frozen=True)
class LagProgram(ModelProgram):
    keep_zero: bool

    def inputs(self) -> dict[str, Any]:
        return {"n": NUMBER, "dt": NUMBER, "rows": Table(data=(2, 2))}

    def for_values(self, z: Complexes, dt: float) -> Kernel:
        values = z if self.keep_zero else z - z.mean()
        # Differences, not lagged products: those cancel when one step changes little.
        table = np.column_stack([np.roll(values, -1) - values, values]).view(float)
        factor = np.asarray(np.linalg.qr(table, mode="r"))
        return self.bind(n=len(z), dt=dt, rows={"data": factor.reshape(-1, 2, 2)})

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        system, n, dropped = recorded_system(self.structure, theta), data.n, 1 - self.keep_zero
        step, span = (Turn.of(system.poles[0], length) for length in (data.dt, n * data.dt))
        innovation = 2 * system.covariance()[0, 0].direct * step.loss * (2 - step.loss)
        difference, value = map(system.output.states[0].adjugate, complexes(data.rows.data))
        form = data.rows.total(squared(difference - step.change * value) / innovation)
        scale = (n - dropped) * np.log(np.pi * innovation) + dropped * np.log(squared(step.change))
        return {"value": np.log(squared(span.change)) - form - scale}
