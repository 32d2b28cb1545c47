"""Residuals and pointwise terms, where each row's noise is a mixture of two normals."""

import numpy as np
from scipy import special

from bayes_eou.support.arrays import Floats


def _log_normal(error: Floats, variance: Floats) -> Floats:
    return -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)


def normal_scores(scaled: Floats, variances: Floats, share: Floats) -> Floats:
    """The standard normals with the same probabilities as innovations have under the mixture.

    ``scaled`` are the innovations over their standard deviations. Both arrays are by (ordinary or
    wild, draw, row, x or y), and y is given x.
    """
    weights = np.log([1 - share, share])[:, :, None]
    given_x = weights - 0.5 * (np.log(variances[..., 0]) + scaled[..., 0] ** 2)
    weights = special.log_softmax(np.stack(np.broadcast_arrays(weights, given_x), axis=-1), axis=0)
    below, above = (np.logaddexp(*(weights + special.log_ndtr(x))) for x in (scaled, -scaled))
    return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))


def mixture_terms(
    error: Floats, signal: Floats, noise: Floats, seen: np.ndarray, share: float, scale: float
) -> Floats:
    """By (row, x or y): the log density of each value, given all the others.

    Those predict it with this ``error``, of which ``signal`` is the variance without the noise.
    The row's other value says how likely the row is to be wild.
    """
    densities = np.array([_log_normal(error, signal + noise * k) for k in (1, scale**2)])
    other = (densities * seen)[..., ::-1]
    weights = special.log_softmax(np.log([1 - share, share])[:, None, None] + other, axis=0)
    return np.asarray(np.logaddexp(*(weights + densities)))
