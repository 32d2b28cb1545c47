"""The all-frequency Whittle likelihood of one plain state without noise, in constant time.

Summed over every frequency, the quadratic form is that of a circular autoregression:
sum |w[t] - phi w[t-1]|^2. It is linear in each value and its circular difference, so four
rows with the same cross-products stand for the whole series.
"""

from dataclasses import dataclass

import numpy as np

from bayes_eou.compiler.codegen import LANES, grouped
from bayes_eou.compiler.graph import EACH_ROW, Graph, total
from bayes_eou.likelihood.band_kernel import link_density, with_header
from bayes_eou.linear.blocks import is_zero, squared
from bayes_eou.linear.steps import Turn
from bayes_eou.model.structure import Structure, outline, recorded_system
from bayes_eou.support.arrays import Complexes, Floats


def applies(structure: Structure) -> bool:
    system = outline(structure)
    alone = len(system.poles) == 1 and is_zero(system.noise.direct) and not structure.functions
    return alone and system.is_plain(0) and not system.is_forced


def pack(z: Complexes, dt: float, keep_zero: bool) -> Floats:
    values = z if keep_zero else z - z.mean()
    # Differences, not lagged products: those cancel when one step changes little.
    table = np.column_stack([np.roll(values, -1) - values, values]).view(float)
    factor = np.zeros((LANES, 4))
    factor[: min(len(z), 4)] = np.linalg.qr(table, mode="r")
    return with_header(len(z), dt, 0, [dt], grouped(factor))


@dataclass(frozen=True)
class LagProgram:
    structure: Structure
    keep_zero: bool

    def compile(self) -> int:
        graph = Graph()
        theta, system = recorded_system(self.structure, graph)
        head, row = graph.symbols(2), graph.symbols(4, EACH_ROW)
        (n, dt), pole, to_circle = head, system.poles[0], system.output.states[0].adjugate
        turn, dropped = Turn.of(pole, dt), 1 - self.keep_zero
        innovation = 2 * system.covariance()[0, 0].direct * turn.loss * (2 - turn.loss)
        residual = to_circle(row[0] + 1j * row[1]) - turn.change * to_circle(row[2] + 1j * row[3])
        value = np.log(squared(Turn.of(pole, n * dt).change)) - total(
            squared(residual) / innovation
        )
        value -= (n - dropped) * np.log(np.pi * innovation) + dropped * np.log(squared(turn.change))
        return link_density(theta, head, row, value, graph)
