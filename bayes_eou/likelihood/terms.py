"""A likelihood taken apart: pointwise terms, whitened residuals and the modelled periodogram."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_eou.likelihood import fourier_kernel as fourier
from bayes_eou.likelihood import kalman_kernel as kalman
from bayes_eou.likelihood.likelihoods import Kernel
from bayes_eou.likelihood.native import PER_COMPONENT
from bayes_eou.support.arrays import Floats

_VALUES_AT_ONCE = 2_000_000


class Periodogram(NamedTuple):
    """The band's coefficients by rising frequency: |J|^2, and its mean for each draw."""

    frequency: Floats
    power: Floats
    expected: Floats


def _batches(kernel: Kernel, thetas: Floats, size: int) -> Iterator[Floats]:
    count = max(1, _VALUES_AT_ONCE // size)
    for start in range(0, len(thetas), count):
        yield kernel.evaluate(thetas[start : start + count], size)[2]


def _fourier_traces(kernel: Kernel, thetas: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    for traces in _batches(kernel, thetas, fourier.trace_size_of(kernel.data)):
        yield fourier.split_traces(kernel.data, traces)


def kalman_traces(kernel: Kernel, thetas: Floats) -> Iterator[Floats]:
    """Batches of (draw, time, column), with the columns that the filter names."""
    rows = len(kalman.values_of(kernel.data))
    width = kalman.SMOOTHED + 2 * (thetas.shape[1] // PER_COMPONENT - 1)
    for traces in _batches(kernel, thetas, rows * width):
        yield traces.reshape(len(traces), rows, width)


def _seen(kernel: Kernel) -> np.ndarray:
    return ~np.isnan(kalman.values_of(kernel.data))


def _weights(kernel: Kernel) -> Floats:
    return fourier.rows_of(kernel.data)[:, [fourier.WEIGHT_1, fourier.WEIGHT_2]]


def term_count(kernel: Kernel) -> int:
    return len(_weights(kernel)) if kernel.name == "fourier" else int(_seen(kernel).sum())


def conditional_terms(kernel: Kernel, thetas: Floats) -> Floats:
    """The log density of each pair of frequencies, or each x and y, given all the others."""
    if kernel.name == "fourier":
        traces = _fourier_traces(kernel, thetas)
        return np.concatenate([_pair_terms(_weights(kernel), *trace) for trace in traces])
    seen, terms = _seen(kernel), []
    for trace in kalman_traces(kernel, thetas):
        pull = trace[..., kalman.VALUE_BAR : kalman.VALUE_BAR + 2][:, seen]
        precision = pull**2 - 2 * trace[..., kalman.VARIANCE_BAR : kalman.SMOOTHED][:, seen]
        terms.append(0.5 * (np.log(precision / (2 * np.pi)) - pull**2 / precision))
    return np.concatenate(terms)


def _pair_terms(weights: Floats, blocks: Floats, white: Floats, middle: Floats) -> Floats:
    scale = -(weights * np.log(np.pi * blocks[..., [fourier.C11, fourier.D2]])).sum(axis=-1)
    data, (draws, rank, _) = white[:, -1], middle.shape
    if not rank:
        return scale - 0.5 * (data**2).sum(axis=-1)
    columns = white[:, :-1].reshape(draws, rank, -1)
    gram = columns @ columns.swapaxes(1, 2)
    pulled = np.linalg.solve(np.eye(rank) + middle @ gram, middle) @ columns
    fitted = (columns @ data.reshape(draws, -1, 1)).swapaxes(1, 2) @ pulled
    residual = data - fitted.reshape(data.shape)
    by_row = white[:, :-1].transpose(0, 2, 3, 1)
    precision = np.eye(4) - by_row @ pulled.reshape(draws, rank, -1, 4).swapaxes(1, 2)
    form = (residual * np.linalg.solve(precision, residual[..., None])[..., 0]).sum(axis=-1)
    return scale + 0.5 * (np.linalg.slogdet(precision)[1] - form)


def whitened_residuals(kernel: Kernel, thetas: Floats) -> Floats:
    """(draw, row, value): independent standard normals if the model is right, NaN where absent.

    A row is a time (x, y) or a frequency (real and imaginary parts at +k, then at -k).
    """
    if kernel.name != "fourier":
        traces = kalman_traces(kernel, thetas)
        white = np.concatenate(
            [trace[..., kalman.INNOVATION : kalman.VALUE_BAR] for trace in traces]
        )
        return np.where(_seen(kernel), white, np.nan)
    white = np.concatenate([_decorrelated(*t[1:]) for t in _fourier_traces(kernel, thetas)])
    # A coefficient that is its own pair spreads two values over four places; it is left out.
    return np.where(np.repeat(_weights(kernel) == 1, 2, axis=1), white, np.nan)


def _decorrelated(white: Floats, middle: Floats) -> Floats:
    """The data times the symmetric inverse root of I + U middle U^T."""
    data, (draws, rank, _) = white[:, -1], middle.shape
    if not rank:
        return data
    basis, factor = np.linalg.qr(white[:, :-1].reshape(draws, rank, -1).swapaxes(1, 2))
    excess, turn = np.linalg.eigh(factor @ middle @ factor.swapaxes(1, 2))
    axes = basis @ turn
    along = data.reshape(draws, 1, -1) @ axes * (1 / np.sqrt(1 + excess) - 1)[:, None]
    return data + (along @ axes.swapaxes(1, 2)).reshape(data.shape)


def periodogram(kernel: Kernel, thetas: Floats) -> Periodogram:
    """After the draws' median trend. The exact form is given its expected periodogram."""
    data = kernel.data.copy()
    fourier.make_diagonal(data)
    diagonal, rows = Kernel(kernel.name, data), fourier.rows_of(data)
    blocks, white, _ = next(_fourier_traces(diagonal, np.median(thetas, axis=0, keepdims=True)))
    sides = [fourier.C11, fourier.C22]
    weights = _weights(kernel)
    used = (weights == 1) | ((weights > 0) & [True, False])
    power = (white[0, -1].reshape(-1, 2, 2) ** 2).sum(axis=-1) * blocks[0][:, sides]
    frequency = np.outer(rows[:, fourier.ANGLE] / (2 * np.pi * data[1]), [1, -1])[used]
    expected = np.concatenate(
        [t[0][..., sides][:, used] for t in _fourier_traces(diagonal, thetas)]
    )
    order = np.argsort(frequency)
    return Periodogram(
        frequency[order], (power[used] / (2 * weights[used]))[order], expected[:, order]
    )
