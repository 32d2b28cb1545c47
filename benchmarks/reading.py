"""Time and peak memory of ``eou.read`` at 10^6 and 10^7 rows. Linear growth gives ratios of 10.

Run as ``python benchmarks/reading.py``. Each read has a process of its own. It also times a
workbook with a formatted cell in its last column against the same one without.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl

import bayes_eou as eou

SIZES = (10**6, 10**7)
KINDS = ("rounded times", "ISO dates")
BLOCK = 10**5
WORST_RATIO = 15
WORST_STRAY_RATIO = 2


def write(path: Path, kind: str, rows: int) -> None:
    values = np.random.default_rng(0).normal(size=(min(rows, BLOCK), 2))
    ends = [f",{x:.6f},{y:.6f}\n" for x, y in values]
    with path.open("w") as stream:
        stream.write("time,x,y\n")
        for first in range(0, rows, BLOCK):
            minutes = first + np.arange(len(ends))
            if kind == "ISO dates":
                times = (np.datetime64("2000-01-01T00:00:00") + 60 * minutes).astype(str).tolist()
            else:
                times = [f"{day:.6f}" for day in (minutes / 1440).tolist()]
            stream.writelines(map(str.__add__, times, ends))


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, small: Path, rows: int) -> tuple[float, float, float]:
    """Seconds in the program and in the system, and megabytes above those of the imports."""
    eou.read(small)
    memory, start = peak_megabytes(), os.times()
    series = eou.read(path)
    end = os.times()
    cost = end.user - start.user, end.system - start.system, peak_megabytes() - memory
    assert len(series) == rows
    assert np.isclose(series.dt, 1 / 1440)
    return cost


def stray_cell_ratio() -> float:
    book = openpyxl.Workbook()
    for row in [("t", "x", "y"), *((k, np.sin(k), np.cos(k)) for k in range(10_000))]:
        book.active.append(row)
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsx")
        for _ in range(2):
            book.save(path)
            seconds.append(min(timeit.repeat(lambda: eou.read(path), number=1, repeat=3)))
            book.active["XFD5"].number_format = "0.0"
    return seconds[1] / seconds[0]


def main() -> int:
    worst = 0.0
    for kind in KINDS:
        costs = []
        for rows in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                path, small = Path(folder, "series.csv"), Path(folder, "small.csv")
                write(path, kind, rows)
                write(small, kind, 100)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    seconds, system, megabytes = pool.submit(measure, path, small, rows).result()
            # The system's share is the cost of fresh pages, which varies widely between machines.
            costs.append((seconds, megabytes))
            print(f"{kind}, {rows:,}: {seconds:.1f} s + {system:.1f} s system, {megabytes:.0f} MB")
        ratios = np.divide(costs[1], costs[0])
        print(f"{kind}: time ratio {ratios[0]:.1f}, memory ratio {ratios[1]:.1f}")
        worst = max(worst, *ratios)
    stray = stray_cell_ratio()
    print(f"workbook with a stray cell: time ratio {stray:.1f}")
    return int(worst > WORST_RATIO or stray > WORST_STRAY_RATIO)


if __name__ == "__main__":
    sys.exit(main())
