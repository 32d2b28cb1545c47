"""What the programs of all likelihoods share: their parameters, and the steps of coupled states."""

from dataclasses import dataclass
from typing import Any

from bayes_eou.engine.loops import Loop, Rows
from bayes_eou.engine.program import Program
from bayes_eou.engine.symbols import halvings, mapped
from bayes_eou.linear.blocks import Matrix, is_zero
from bayes_eou.linear.steps import TAYLOR_REACH, Transition, equation, speed, taylor_terms
from bayes_eou.linear.system import System
from bayes_eou.model.structure import Structure

# This bounds the work at absurd parameters: it covers steps of 10^119 damping times.
_MOST_DOUBLINGS = 400


@dataclass(frozen=True)
class ModelProgram(Program):
    """Its parameters are those of ``theta_of``."""

    structure: Structure

    @property
    def parameters(self) -> list[str]:
        return self.structure.keys


def coupled_transition(
    system: System, steps: Rows, length: Any, states: list[int] | None = None
) -> Transition:
    """``solved_step`` on symbols, for the length in each row of a table.

    ``states`` are whole groups. Left out, they are all that are coupled.
    """
    states = system.coupled_states() if states is None else states
    pattern = Transition(Matrix(), Matrix())
    if not states:
        return pattern
    drift, forcing = equation(system, states)
    # Enough terms to show which entries of the series are not zero.
    for _ in range(2 * len(states) + 2):
        pattern = pattern.refined(drift, forcing, length)

    def entries(step: Transition) -> list[Any]:
        blocks = (step[k][i, j] for k, matrix in enumerate(pattern) for i, j in matrix if j <= i)
        return [x for b in blocks for z in (b.direct, b.conjugate) for x in (z.real, z.imag)]

    def flat(step: Transition) -> list[Any]:
        found = dict(zip(entries(pattern), entries(step), strict=True))
        return [entry for place, entry in found.items() if not is_zero(place)]

    def whole(state: list[Any]) -> Transition:
        entry_at = dict(zip(flat(pattern), state, strict=True))
        change, covariance = mapped(lambda place: entry_at.get(place, place), pattern)
        return Transition(change, covariance.symmetric())

    doublings, share = halvings(speed(system, states) * length / TAYLOR_REACH, _MOST_DOUBLINGS)
    terms, halves = Loop(taylor_terms(system), steps), Loop(doublings, steps)
    scale = length * share / (taylor_terms(system) - terms.index)
    state = [0.0] * len(flat(pattern))
    state, _ = terms.scan(lambda x: (flat(whole(x).refined(drift, forcing, scale)), None), state)
    state, _ = halves.scan(lambda x: (flat(whole(x).doubled()), None), state)
    return whole(state)
