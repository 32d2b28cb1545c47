"""What the benchmarks share: the paper's Table 2 process, a stopwatch, and studies that resume."""

import argparse
import json
import os
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_eou as eou

Row = dict[str, Any]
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


def _kept(trial: Callable[[int], Row], seed: int, path: Path) -> Row:
    if not path.exists():
        warnings.simplefilter("ignore")
        path.write_text(json.dumps(trial(seed)))
    return json.loads(path.read_text())


def run_studies(
    purpose: str | None,
    studies: Mapping[str, tuple[Callable[[int], Row], int]],
    **others: Callable[[], None],
) -> dict[str, pd.DataFrame]:
    """Print the mean of each finding, over each study's count of seeds, and return them all."""
    parser = argparse.ArgumentParser(description=purpose)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", default=[""], help="studies with these in the name")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    wanted = [name for name in (*studies, *others) if any(word in name for word in given.only)]
    tables = {}
    with ProcessPoolExecutor(given.workers) as pool:
        for name in (name for name in wanted if name in studies):
            trial, count = studies[name]
            paths = [given.folder / f"{name}-{seed}.json" for seed in range(count)]
            table = tables[name] = pd.DataFrame(
                pool.map(_kept, [trial] * count, range(count), paths)
            )
            forms = {
                key: ".3f" if kind.kind == "f" else ".1%" for key, kind in table.dtypes.items()
            }
            shares = (f"  {key}: {x:{forms[key]}}" for key, x in table.astype(float).mean().items())
            print(f"{name}, {count} series", *shares, sep="\n", flush=True)
    for name in (name for name in wanted if name in others):
        others[name]()
    return tables
