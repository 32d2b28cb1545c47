"""The Fourier coefficients of a response to known forcing, as formulas on symbols.

The states obey s[t] = Phi s[t-1] + u[t], where u[0] is their start and later u = (I - Phi) K c,
for a forcing with mean c over the step and a resting place K c. With G as in ``band_formulas``,

    S_k = G_k [U_k + (Phi^n - I) / n  sum over every j of (G_j - I) U_j].

The sum stands for the state at the record's end, and runs over all frequencies, in the band or not.
"""

from typing import Any

import numpy as np

from bayes_eou.likelihood.band_formulas import Record, complexes, dot
from bayes_eou.linear.spectra import Resolvent, Row, rows_of, sampled_resolvent
from bayes_eou.linear.steps import turns_over, whole_step
from bayes_eou.linear.system import System


def forced_pair(system: System, record: Record, rows: Any, every: Any) -> list[Any]:
    """At the band's rows. Their last data are the transforms of the forcings' means."""
    count, turns = len(system.poles), turns_over(system, record.dt)
    change = whole_step(system, record.step, turns).change
    span = whole_step(system, record.span, turns_over(system, record.n * record.dt)).change

    def paired(vector: dict[int, Any], factor: Any) -> Row:
        entries = (vector.get(state, 0.0) for state in range(count))
        return [side * factor for entry in entries for side in (entry, entry.conjugate())]

    def g_and_u(table: Any) -> tuple[Resolvent, Row]:
        means = complexes(table.data[len(table.data) - len(system.rests) :])
        columns = [paired(system.first_states(), np.sqrt(1 / record.n))]
        for rest, mean in zip(system.rests.values(), means, strict=True):
            columns.append(paired(change.applied(rest), -mean))
        kicks = [sum(entries) for entries in zip(*columns, strict=True)]
        return sampled_resolvent(turns, change, *table.half), kicks

    resolvent, kicks = g_and_u(every)
    excess = [after - kick for after, kick in zip(resolvent.applied(kicks), kicks, strict=True)]
    reached = {
        state: every.total((excess[2 * state] + excess[2 * state + 1].conjugate()) * every.weight)
        for state in system.forced_states()
    }
    resolvent, kicks = g_and_u(rows)
    end = paired(span.applied(reached), 1 / record.n)
    states = resolvent.applied([kick + each for kick, each in zip(kicks, end, strict=True)])
    return [dot(row, states) for row in rows_of(system.output.matrix, count)]
