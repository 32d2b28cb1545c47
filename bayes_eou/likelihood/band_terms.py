"""A band's likelihood taken apart, for batches of draws.

``whitened`` is (draw, column, row, 4): the columns of U and then the data, whose covariance is
I + U core U^T.
"""

import numpy as np

from bayes_eou.support.arrays import Floats


def conditional(weights: Floats, variances: Floats, whitened: Floats, core: Floats) -> Floats:
    """The log density of each row, given all the others."""
    scale = _log_scale(weights, variances)
    data, (draws, rank, _) = whitened[:, -1], core.shape
    if not rank:
        return scale - 0.5 * (data**2).sum(axis=-1)
    columns = whitened[:, :-1].reshape(draws, rank, -1)
    gram = columns @ columns.swapaxes(1, 2)
    pulled = np.linalg.solve(np.eye(rank) + core @ gram, core) @ columns
    fitted = (columns @ data.reshape(draws, -1, 1)).swapaxes(1, 2) @ pulled
    residual = data - fitted.reshape(data.shape)
    by_row = whitened[:, :-1].transpose(0, 2, 3, 1)
    precision = np.eye(4) - by_row @ pulled.reshape(draws, rank, -1, 4).swapaxes(1, 2)
    form = (residual * np.linalg.solve(precision, residual[..., None])[..., 0]).sum(axis=-1)
    return scale + 0.5 * (np.linalg.slogdet(precision)[1] - form)


def sequential(weights: Floats, variances: Floats, whitened: Floats, core: Floats) -> Floats:
    """The log density of each row, given the rows before it."""
    alone = _log_scale(weights, variances) - 0.5 * (whitened[:, -1] ** 2).sum(axis=-1)
    if not (rank := core.shape[1]):
        return alone
    by_row = whitened.swapaxes(1, 2)
    products = np.cumsum(by_row[:, :, :-1] @ by_row.swapaxes(2, 3), axis=1)
    pulled = core[:, None] @ products
    system = np.eye(rank) + pulled[..., :-1]
    fitted = np.linalg.solve(system, pulled[..., -1:])[..., 0]
    # Woodbury's correction, for the rows up to each.
    correction = (products[..., -1] * fitted).sum(axis=-1) - np.linalg.slogdet(system)[1]
    return alone + 0.5 * np.diff(correction, prepend=0.0)


def _log_scale(weights: Floats, variances: Floats) -> Floats:
    return -(weights * np.log(np.pi * variances)).sum(axis=-1)


def decorrelated(whitened: Floats, core: Floats) -> Floats:
    """The data times the symmetric inverse root of I + U core U^T."""
    data, (draws, rank, _) = whitened[:, -1], core.shape
    if not rank:
        return data
    basis, factor = np.linalg.qr(whitened[:, :-1].reshape(draws, rank, -1).swapaxes(1, 2))
    excess, turn = np.linalg.eigh(factor @ core @ factor.swapaxes(1, 2))
    axes = basis @ turn
    along = data.reshape(draws, 1, -1) @ axes * (1 / np.sqrt(1 + excess) - 1)[:, None]
    return data + (along @ axes.swapaxes(1, 2)).reshape(data.shape)
