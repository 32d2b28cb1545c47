"""Seeds that can be recorded, so that every result can be repeated."""

import secrets

import numpy as np

from bayes_eou.support.errors import whole_number


def as_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)


def generator(seed: int | np.random.Generator | None, *stream: int) -> np.random.Generator:
    """Random numbers that depend only on the seed and the stream, such as a replicate's number."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(np.random.SeedSequence(as_seed(seed), spawn_key=stream))
