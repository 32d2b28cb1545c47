"""The Fourier coefficients of a response to known forcing, as formulas on symbols.

The states obey s[t] = Phi s[t-1] + u[t], where u[0] is their start and later u = (I - Phi) K c,
for a forcing with mean c over the step and a resting place K c. With G as in ``band_formulas``,

    S_k = G_k [U_k + (Phi^n - I) / n  sum over every j of (G_j - I) U_j].

The sum stands for the state at the record's end, and runs over all frequencies, in the band or not.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.compiler.graph import total
from bayes_eou.likelihood.band_formulas import Record, dot
from bayes_eou.linear.spectra import Row, rows_of, sampled_resolvent
from bayes_eou.linear.steps import turns_over, whole_step
from bayes_eou.linear.system import System


class ForcedRow(NamedTuple):
    """``sums`` are the real and imaginary parts of each state's sum, as totals over rows."""

    pair: list[Any]
    sums: list[Any]


def forced_row(
    system: System,
    record: Record,
    transforms: Mapping[str, Any],
    half_angle: tuple[Any, Any],
    weight: Any,
    sums: list[Any],
) -> ForcedRow:
    """``transforms`` are those of the inputs' means, and ``sums`` symbols for the finished sums."""
    count, turns = len(system.poles), turns_over(system, record.dt)
    change = whole_step(system, record.step, turns).change
    span = whole_step(system, record.span, turns_over(system, record.n * record.dt)).change
    resolvent = sampled_resolvent(turns, change, *half_angle)

    def paired(vector: Mapping[int, Any], factor: Any) -> Row:
        entries = (vector.get(state, 0.0) for state in range(count))
        return [side * factor for entry in entries for side in (entry, entry.conjugate())]

    columns = [paired(system.first_states(), np.sqrt(1 / record.n))]
    columns += [paired(change.applied(system.rests[name]), -x) for name, x in transforms.items()]
    kicks = [sum(entries) for entries in zip(*columns, strict=True)]
    excess = [after - kick for after, kick in zip(resolvent.applied(kicks), kicks, strict=True)]
    shares = [(w + v.conjugate()) * weight for w, v in zip(excess[::2], excess[1::2], strict=True)]
    finished = {state: sums[2 * state] + 1j * sums[2 * state + 1] for state in range(count)}
    reached = {state: finished[state] for state in system.forced_states()}
    end = paired(span.applied(reached), 1 / record.n)
    states = resolvent.applied([kick + each for kick, each in zip(kicks, end, strict=True)])
    return ForcedRow(
        [dot(row, states) for row in rows_of(system.output.matrix, count)],
        [total(part) for share in shares for part in (share.real, share.imag)],
    )
