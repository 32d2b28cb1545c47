"""Exact stationary draws from a system: paths at any times, and Fourier coefficients.

For paths, a number of the system may be an array, with its value over the step to each time.
"""

from collections.abc import Callable, Mapping

import numpy as np

from bayes_eou.linear.blocks import Block, Matrix
from bayes_eou.linear.steps import Transition, equation, solved_step, turns_over, whole_step
from bayes_eou.linear.system import Signal, System
from bayes_eou.process.paths import autoregression, circular_kicks, complex_normal
from bayes_eou.support.arrays import Complexes, Floats, Integers


def state_paths(system: System, t: Floats, rng: np.random.Generator) -> dict[int, Complexes]:
    paths: dict[int, Complexes] = {}
    for group in system.groups():
        paths |= _sampler(system, group, t)(rng)
    return paths


def path_of(
    signal: Signal, states: Mapping[int, Complexes], functions: Mapping[str, Floats]
) -> Complexes:
    """From paths of the states and of the mean's functions of time; a missing one counts as 0."""
    random = (block(states[i]) for i, block in signal.states.items() if i in states)
    known = (factor * functions[name] for name, factor in signal.mean.items() if name in functions)
    return np.asarray(sum(known, 0j) + sum(random))


def noise_path(
    covariance: Block, sigma: Floats | None, size: int, rng: np.random.Generator
) -> Complexes:
    """White noise, plus independent errors whose standard deviations in x and y are known."""
    (xx, _), (xy, yy) = covariance.on_xy()
    known = np.zeros((1, 2)) if sigma is None else np.nan_to_num(sigma) ** 2
    x_sd = np.sqrt(xx + known[:, 0])
    shared = xy / np.maximum(x_sd, 1e-300)
    y_sd = np.sqrt(np.maximum(yy + known[:, 1] - shared**2, 0))
    x, y = rng.standard_normal((size, 2)).T
    return x_sd * x + 1j * (shared * x + y_sd * y)


def wildness(system: System, size: int, rng: np.random.Generator) -> Floats | float:
    """What multiplies each row's noise."""
    if system.outliers is None:
        return 1.0
    return np.where(rng.random(size) < system.outliers.share, system.outliers.scale, 1.0)


def _distinct_steps(t: Floats, *matrices: Floats) -> tuple[Floats, Integers]:
    """Their lengths, and which leads to each time. A system that changes shares none."""
    lengths = np.diff(t, prepend=t[0])
    if any(each.ndim > 2 for each in matrices):
        return lengths[:, None, None], np.arange(len(t))
    lengths, which = np.unique(lengths, return_inverse=True)
    return lengths[:, None, None], which


def _sampler(
    system: System, group: list[int], t: Floats
) -> Callable[[np.random.Generator], dict[int, Complexes]]:
    """A function that draws the paths of one group of states."""
    if system.is_plain(first := group[0]):
        pole = system.poles[first] + 0j
        size = np.sqrt(system.forcing[first, first].direct.real / -pole.real)
        return lambda rng: {
            first: autoregression(pole, t, size * circular_kicks(-pole.real, t, rng))
        }
    drift, forcing = (dense(matrix, group) for matrix in equation(system, group))
    lengths, which = _distinct_steps(t, drift, forcing)
    if len(group) == 1:
        # Its closed forms take a tenth of the time where every row has a step of its own.
        alone = System()
        alone.oscillator(system.poles[first] + 0j, system.forcing[first, first])
        step = whole_step(alone, Transition(Matrix(), Matrix()), turns_over(alone, lengths.ravel()))
        change, covariances = (dense(each, [0]) for each in step)
    else:
        change, covariances = solved_step(system, group, drift, forcing, lengths)
    covariances[0] = dense(system.covariance(), group).reshape(-1, *covariances.shape[1:])[0]
    roots, change = _roots(covariances)[which], change[which[1:]]

    def draw(rng: np.random.Generator) -> dict[int, Complexes]:
        kicks = np.einsum("tij,tj->ti", roots, rng.standard_normal(roots.shape[:2]))
        return _accumulated(system, group, t, change, kicks)

    return draw


def _accumulated(
    system: System, group: list[int], t: Floats, change: Floats, paths: Floats
) -> dict[int, Complexes]:
    """Turn kicks, in place, into the paths that they start. ``change`` is Phi - I for each step."""
    for k, state in enumerate(group):
        own, earlier = slice(2 * k, 2 * k + 2), slice(0, 2 * k)
        paths[1:, own] += np.einsum("tij,tj->ti", change[:, own, earlier], paths[:-1, earlier])
        autoregression(system.poles[state] + 0j, t, paths.view(complex)[:, k])
    return dict(zip(group, paths.view(complex).T, strict=True))


def forced_paths(system: System, t: Floats, means: Mapping[str, Floats]) -> dict[int, Complexes]:
    """The parts that are not random, for inputs held at ``means`` until each of the times."""
    group, first = system.forced_states(), system.first_states()
    drift = dense(equation(system, group)[0], group)
    lengths, which = _distinct_steps(t, drift)
    change = solved_step(system, group, drift, 0 * drift, lengths).change[which]
    rests = np.zeros((len(t), len(group)), complex)
    for name, rest in system.rests.items():
        rests += np.outer(means[name], [rest.get(state, 0.0) for state in group])
    kicks = -np.einsum("tij,tj->ti", change, rests.view(float))
    kicks.view(complex)[0] = [first.get(state, 0.0) for state in group]
    return _accumulated(system, group, t, change[1:], kicks)


def dense(matrix: Matrix, group: list[int]) -> Floats:
    """A stack of matrices, if any entry is an array."""
    blocks = [[matrix[i, j].on_xy() for j in group] for i in group]
    entries = [x for row in blocks for side in (0, 1) for block in row for x in block[side]]
    found = np.stack(np.broadcast_arrays(*entries), axis=-1).astype(float)
    return found.reshape(*found.shape[:-1], 2 * len(group), 2 * len(group))


def _roots(covariances: Floats) -> Floats:
    """A cascade's covariance over a short step is nearly singular, and spans many decades."""
    scale = np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 1e-300))[..., None]
    correlations = covariances / scale / scale.swapaxes(1, 2)
    if covariances.shape[1] == 2:
        lift = np.sqrt(np.maximum(1 - correlations[:, :1, 1:] ** 2, 0))
        return np.asarray(scale * (correlations + lift * np.eye(2)) / np.sqrt(2 + 2 * lift))
    values, vectors = np.linalg.eigh(correlations)
    return scale * (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.swapaxes(1, 2)


def fourier_coefficients(
    system: System, n: int, dt: float, index: Integers, rng: np.random.Generator, count: int
) -> Complexes:
    """The unitary transforms of series without their mean, at indices closed under negation."""
    opposite = np.searchsorted(index, -index % n)

    def mapped(block: Block, coefficients: Complexes) -> Complexes:
        return block.direct * coefficients + block.conjugate * coefficients[:, opposite].conj()

    # The symmetric root of a 2 x 2 covariance is (C + sqrt(det C)) / sqrt(trace + 2 sqrt(det C)).
    variance, pseudo = system.noise.direct.real, system.noise.conjugate
    lifted = variance + np.sqrt(max(variance**2 - abs(pseudo) ** 2, 0))
    root = Block(lifted, pseudo) * (1 / np.sqrt(max(lifted, 1e-300)))
    total = mapped(root, _normal(rng, count, len(index)))
    for group in system.groups():
        if system.is_plain(group[0]):
            drawn = {group[0]: _plain_coefficients(system, group[0], n, dt, index, rng, count)}
        else:
            drawn = {state: np.empty_like(total) for state in group}
            draw = _sampler(system, group, dt * np.arange(float(n)))
            for row in range(count):
                for state, path in draw(rng).items():
                    drawn[state][row] = np.fft.fft(path, norm="ortho")[index]
        for state in drawn.keys() & system.output.states.keys():
            total += mapped(system.output.states[state], drawn[state])
    return total


def _normal(rng: np.random.Generator, count: int, size: int) -> Complexes:
    return complex_normal(rng, count * size).reshape(count, size)


def _plain_coefficients(
    system: System,
    state: int,
    n: int,
    dt: float,
    index: Integers,
    rng: np.random.Generator,
    count: int,
) -> Complexes:
    """Costs time in proportion to the band, not to the series.

    Transforming w[t] = phi w[t-1] + e[t] gives J = g (E + phi (w[-1] - w[n-1]) / sqrt(n)), where
    E is white. The last value is linear in w[-1] and every E, and those outside the band enter
    it as one normal number.
    """
    pole = complex(system.poles[state])
    rate, variance = pole * dt, system.forcing[state, state].direct.real / -pole.real
    innovation, angle = -variance * np.expm1(2 * rate.real), 2 * np.pi * index / n
    response, forgotten = -1 / np.expm1(rate - 1j * angle), -np.expm1(n * rate)
    reach = forgotten * response * np.exp(-1j * angle) / np.sqrt(n)
    unseen = -variance * np.expm1(2 * n * rate.real) - innovation * np.sum(np.abs(reach) ** 2)
    white = np.sqrt(innovation) * _normal(rng, count, len(index))
    ends = np.sqrt(variance * abs(forgotten) ** 2 + max(unseen, 0.0)) * complex_normal(rng, count)
    jump = ends - np.sum(white * reach, axis=1)
    return response * (white + np.exp(rate) / np.sqrt(n) * jump[:, None])
