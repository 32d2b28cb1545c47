"""A path that is known at some times, drawn at others."""

from collections.abc import Mapping

import numpy as np

from bayes_eou.linear.simulation import dense, state_paths
from bayes_eou.linear.steps import equation, solved_step
from bayes_eou.linear.system import System
from bayes_eou.support.arrays import Complexes, Floats

# Two states under one driver move almost alike over a short step.
_RIDGE = 1e-12


def bridged(
    system: System,
    t: Floats,
    states: Mapping[int, Complexes],
    new: Floats,
    rng: np.random.Generator,
) -> dict[int, Complexes]:
    """The states at increasing times that are not among ``t``.

    Each is a free path, plus what its neighbours in ``t`` predict of the difference between the
    two paths. With Phi and Q over the time since the left one (a), until the right one (b) and
    between them (c), that is Phi_a left + Q_a Phi_b' Q_c^-1 (right - Phi_c left).
    """
    after = np.searchsorted(t, new)
    rows = np.clip([after - 1, after], 0, len(t) - 1)
    times = np.union1d(new, t[rows])
    free, at = state_paths(system, times, rng), np.searchsorted(times, [*t[rows], new])
    ends = np.r_[-np.inf, t, np.inf]
    spans = new - ends[after], ends[after + 1] - new, ends[after + 1] - ends[after]
    lengths, which = np.unique(spans, return_inverse=True)
    (a, b, c), found = which.reshape(3, -1), dict[int, Complexes]()
    for group in system.groups():
        move, spread = _transitions(system, group, lengths)
        gaps = np.stack([states[i][rows] - free[i][at[:2]] for i in group], axis=-1)
        left, right = gaps.view(move.dtype)[..., None]
        scale = np.sqrt(np.maximum(np.diagonal(spread[c].real, axis1=1, axis2=2), 1e-300))[
            ..., None
        ]
        correlation = spread[c] / scale / scale.mT + _RIDGE * np.eye(move.shape[1])
        pull = np.linalg.solve(correlation, (right - move[c] @ left) / scale) / scale
        shift = (move[a] @ left + spread[a] @ (move[b].conj().mT @ pull))[..., 0].view(complex)
        found |= {i: free[i][at[2]] + shift[:, k] for k, i in enumerate(group)}
    return found


def _transitions(
    system: System, group: list[int], lengths: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Stacks of Phi and Q, which are 0 and P over an endless step. A plain state's are complex."""
    endless = np.isinf(lengths)[:, None, None]
    finite = np.where(endless, 0.0, lengths[:, None, None])
    stationary = dense(system.covariance(), group)
    if system.is_plain(group[0]):
        rate, stationary = complex(system.poles[group[0]]) * finite, stationary[:1, :1]
        move, spread = np.exp(rate), -stationary * np.expm1(2 * rate.real)
    else:
        drift, forcing = (dense(matrix, group) for matrix in equation(system, group))
        change, spread = solved_step(system, group, drift, forcing, finite)
        move = change + np.eye(len(drift))
    return np.where(endless, 0.0, move), np.where(endless, stationary, spread)
