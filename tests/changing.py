"""A dense Gaussian density for a system whose parameters differ from step to step."""

import itertools

import numpy as np
import oracle
from scipy import linalg, special


def covariance(system_at, t):
    """Of (x0, y0, x1, ...). ``system_at`` gives an ``oracle.Linear`` for a time."""
    first = system_at(t[0])
    states = [linalg.solve_continuous_lyapunov(first.drift, -first.forcing)]
    moves = [None]
    for before, after in itertools.pairwise(t):
        drift, forcing, _ = system_at((before + after) / 2)
        move = linalg.expm(drift * (after - before))
        steady = linalg.solve_continuous_lyapunov(drift, -forcing)
        states.append(move @ (states[-1] - steady) @ move.T + steady)
        moves.append(move)
    found = np.zeros((len(t), 2, len(t), 2))
    for j, cross in enumerate(states):
        for i in range(j, len(t)):
            cross = cross if i == j else moves[i] @ cross
            found[i, :, j] = first.output @ cross @ first.output.T
            found[j, :, i] = found[i, :, j].T
    return found.reshape(2 * len(t), -1)


def joined(*parts):
    parts = [oracle.linear(part) for part in parts]
    drift, forcing = (linalg.block_diag(*(part[k] for part in parts)) for k in (0, 1))
    return oracle.Linear(drift, forcing, np.hstack([part.output for part in parts]))


def density(series, signal, sd, mean=0.0):
    values = (series.z - mean)[:, None].view(float).ravel()
    errors = 0 if series.sigma is None else series.sigma**2
    variances = np.broadcast_to(np.reshape(sd, (-1, 1)) ** 2 + errors, series.xy.shape).ravel()
    seen = ~np.isnan(values)
    return oracle.log_density(values[seen], (signal + np.diag(variances))[np.ix_(seen, seen)])


def with_every_set_of_outliers(series, signal, sd, share, scale):
    """The exact log density, and the probability that each row is wild."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(series))))
    priors = np.where(sets, np.log(share), np.log1p(-share)).sum(axis=1)
    joint = priors + [density(series, signal, sd * np.where(wild, scale, 1)) for wild in sets]
    return special.logsumexp(joint), special.softmax(joint) @ sets
