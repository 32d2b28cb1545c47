"""Two pieces of our own that a library could replace, against that library."""

import os
import sys
import time
from concurrent.futures import BrokenExecutor
from functools import partial

import numpy as np
from arviz_stats.base import array_stats
from loky import ProcessPoolExecutor
from measuring import medians, meets, table_2_series

import bayes_eou as eou
from bayes_eou.inference.bayes.convergence import convergence
from bayes_eou.inference.results.result import problem_of
from bayes_eou.support.parallel import run_tasks

TASKS, FATAL = 40, 3


def by_arviz(chains: np.ndarray) -> None:
    array_stats.rhat(chains)
    array_stats.ess(chains, method="bulk")
    array_stats.ess(chains, method="tail", prob=(0.05, 0.95))


def diagnostics() -> bool:
    fit = partial(eou.fit, table_2_series(1759), eou.EOU(), seed=1, progress=False)
    result = fit()
    free = result.summary().query("note != 'fixed'").index
    posterior = {name: draws.to_numpy().reshape(4, -1) for name, draws in result.samples.items()}
    ours, theirs, whole = medians(
        partial(convergence, problem_of(result), posterior),
        partial(by_arviz, np.stack([posterior[name] for name in free])),
        fit,
        rounds=21,
    )
    print(
        f"R-hat and ESS: {ours:.3f} s, by ArviZ {theirs:.3f} s, in a fit of {whole:.3f} s",
    )
    return meets("  ArviZ's over ours", theirs / ours, least=1.5)


def task(number: int) -> int:
    """One task ends its worker, as a series too large for the memory would."""
    time.sleep(0.02)
    if number == FATAL:
        os._exit(1)
    return number


def scheduling() -> bool:
    drawn: list[int] = []
    lazily = (drawn.append(number) or number for number in range(TASKS))
    outcomes = run_tasks(task, lazily, executor=2, progress=False)
    first = next(outcomes)
    held = len(drawn)
    ours = sum(isinstance(value, Exception) for _, value in (first, *outcomes))
    with ProcessPoolExecutor(2) as pool:
        futures = [pool.submit(task, number) for number in range(TASKS)]
        theirs = sum(isinstance(future.exception(), BrokenExecutor) for future in futures)
    print(f"One of {TASKS} tasks kills its worker: we lose {ours}, and a plain pool {theirs}.")
    print(f"At the first result we hold {held} tasks in memory, and a plain pool {TASKS}.")
    return ours == 1


if __name__ == "__main__":
    sys.exit(not all([diagnostics(), scheduling()]))
