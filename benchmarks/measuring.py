"""What the benchmarks share: the paper's Table 2 process, a stopwatch, and a line for a ratio."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import bayes_eou as eou

TABLE_2 = eou.EOU(alpha=0.02, beta=0.812404, rho=0.716362, psi=0.515188, A2=1.624808)


def table_2_series(length: int, seed: int = 1) -> eou.Series:
    return eou.simulate(TABLE_2, np.arange(float(length)), seed=seed)


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*works: Callable[[], Any], rounds: int) -> list[float]:
    """Seconds for each, after a first run. They take turns, so a slow spell falls on all alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return list(np.median(times[1:], axis=0))


def meets(what: str, ratio: float, *, least: float = 0, most: float = np.inf) -> bool:
    met = least <= ratio <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"{what}: {ratio:,.2f} (target {target}: {'met' if met else 'MISSED'})")
    return met
