"""The cost per series of ``fit_many`` against a repeated ``fit``, and its growth in memory.

The series have 500 to 2,000 values, and both sides use EOU() and the default sampler. The batch
writes a checkpoint. Single fits of the same kind of series run before and after it. Both sides use
one core and are measured in processor time, or with --all-cores in elapsed time.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from measuring import table_2_series

import bayes_eou as eou

MOST_COST, MOST_GROWTH = 1.5, 1.1
MODEL = eou.EOU()


def series_number(number: int) -> eou.Series:
    return table_2_series(int(np.random.default_rng(number).integers(500, 2001)), seed=number)


def fit_singly(numbers: range, cores: int | None) -> None:
    for number in numbers:
        eou.fit(series_number(number), MODEL, seed=number, cores=cores, progress=False).summary()


def megabytes() -> float:
    """Resident memory of this process and its workers."""
    here = psutil.Process()
    return sum(each.memory_info().rss for each in [here, *here.children(recursive=True)]) / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--all-cores", action="store_true")
    given = parser.parse_args()
    count, singles = given.series, max(given.series // 20, 5)
    cores, clock = (None, time.perf_counter) if given.all_cores else (1, time.process_time)
    warnings.simplefilter("ignore", eou.EOUWarning)
    # Compiles the model and loads the libraries, for both sides.
    eou.fit_many([series_number(count)], MODEL, seed=1, executor=1)
    memory = []

    def watched() -> Iterator[eou.Series]:
        for number in range(count):
            if number in (count // 10, count - 1):
                memory.append(megabytes())
            yield series_number(number)

    marks = [clock()]
    fit_singly(range(singles), cores)
    marks.append(clock())
    with tempfile.TemporaryDirectory() as folder:
        kept = Path(folder, "checkpoint.jsonl")
        table = eou.fit_many(watched(), MODEL, seed=1, executor=cores, checkpoint=kept)
    marks.append(clock())
    fit_singly(range(singles, 2 * singles), cores)
    before, batch, after = np.diff([*marks, clock()])

    single, each = (before + after) / (2 * singles), batch / count
    cost, growth = each / single, memory[1] / memory[0]
    outcomes = table.groupby("id")["status"].first().value_counts().to_dict()
    print(f"eou.fit       {single:6.3f} s a series, over {2 * singles:,}")
    print(f"eou.fit_many  {each:6.3f} s a series, over {count:,}: {outcomes}")
    print(f"cost ratio    {cost:6.2f} (target at most {MOST_COST})")
    print(f"memory        {memory[0]:6.0f} MB a tenth of the way in, {memory[1]:.0f} MB at the end")
    print(f"memory ratio  {growth:6.2f} (target at most {MOST_GROWTH})")
    return int(cost > MOST_COST or growth > MOST_GROWTH or "failed" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
