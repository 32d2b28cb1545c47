"""Seeded random models, each beside the matrices that its definition gives."""

from typing import NamedTuple

import numpy as np
import oracle

import bayes_eou as eou

# Which components drive each, and which are added to the series.
LAYOUTS = {
    "alone": ({"a": ""}, "a"),
    "pair": ({"a": "b", "b": ""}, "a"),
    "chain": ({"a": "b", "b": "c", "c": ""}, "a"),
    "two drivers": ({"a": "bc", "b": "", "c": "", "d": ""}, "ad"),
    "shared driver": ({"a": "c", "b": "c", "c": ""}, "abc"),
}
# How far apart the poles are, as a share of their size.
SPREADS = {"distinct": 1.0, "nearly equal": 1e-6, "equal": 0.0}


class Case(NamedTuple):
    model: eou.Model
    system: oracle.Linear
    noise: np.ndarray
    paths: dict[str, np.ndarray]


def random_case(layout, spread, seed, *, circular=False):
    """``paths`` picks each component's (x, y) from the state."""
    rng, (drivers, added) = np.random.default_rng(seed), LAYOUTS[layout]
    size = 2 * len(drivers)
    pick = {name: np.eye(size)[2 * i : 2 * i + 2] for i, name in enumerate(drivers)}
    drift, forcing, models = np.zeros((size, size)), np.zeros((size, size)), {}
    alpha, beta = rng.uniform(0.05, 0.8), rng.uniform(-4, 4)

    def shape():
        return (1.0, 0.0) if circular else (rng.uniform(0.4, 1), rng.uniform(-1.5, 1.5))

    for name in reversed(drivers):
        moves = SPREADS[spread] * rng.uniform(-1, 1, 2)
        rho, psi = shape()
        own = {"alpha": alpha * np.exp(moves[0]), "beta": beta + 3 * moves[1], "rho": rho}
        own |= {"psi": psi, "A2": rng.uniform(0.3, 2) * (not drivers[name] or rng.random() < 0.6)}
        block, white = oracle.sde(**own)
        if own["A2"] and rng.random() < 0.7:
            own["forcing_rho"], own["forcing_psi"] = stretched = shape()
            white = (
                own["A2"] / 2 * oracle.deformation(*stretched) @ oracle.deformation(*stretched).T
            )
        drift += pick[name].T @ block @ (pick[name] - sum(pick[each] for each in drivers[name]))
        forcing += pick[name].T @ white @ pick[name]
        models[name] = eou.EOU(name, **own, driven_by=total(models[n] for n in drivers[name]))
    sd, stretched = rng.uniform(0.1, 0.6), shape()
    return Case(
        total(models[name] for name in added) + eou.Noise(sd, *stretched),
        oracle.Linear(drift, forcing, sum(pick[name] for name in added)),
        sd**2 * oracle.deformation(*stretched) @ oracle.deformation(*stretched).T,
        pick,
    )


def total(models):
    first, *rest = [*models] or [None]
    return sum(rest, first)


def dense_draw(case, t, seed):
    factor = np.linalg.cholesky(oracle.covariance([case.system], t, shaped=case.noise))
    white = np.random.default_rng(seed).standard_normal(len(factor))
    return eou.Series((factor @ white).reshape(-1, 2), t=t)
