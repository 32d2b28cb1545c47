"""Whole processes: ``wobble`` and ``forecast`` against the least that PyMC can do, and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil
from measuring import medians, meets, seconds

FLOOR = """
import nutpie
import pymc as pm

with pm.Model() as model:
    pm.Normal("x", shape=14)
nutpie.sample(nutpie.compile_pymc_model(model), chains=4, draws=1000, progress_bar=False)
"""
SECOND_MODEL = """
import time
import numpy as np
import bayes_eou as eou

truth = eou.EOU(alpha=0.05, beta=1, rho=0.7, psi=0.3, A2=1) + eou.Noise(0.5)
series = eou.simulate(truth, np.arange(1000.0), seed=1)
eou.fit(series, eou.EOU(), seed=1, progress=False)
start = time.perf_counter()
eou.fit(series, eou.EOU() + eou.Noise(), likelihood="exact", seed=1, progress=False)
print(time.perf_counter() - start)
"""
COMMAND = [str(Path(sys.executable).with_name("bayes-eou"))]
WOBBLE = [*COMMAND, "wobble", "--end", "2026", "--seed", "1"]
FORECAST = [*COMMAND, "forecast", "--seed", "1"]


def python(script: str) -> list[str]:
    return [sys.executable, "-c", script]


def settings(folder: Path) -> dict[str, object]:
    """A run in this folder, with every cache inside it."""
    folder.mkdir(exist_ok=True)
    caches = {
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        "MPLCONFIGDIR": str(folder / "matplotlib"),
    }
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return {"cwd": folder, "env": os.environ | caches, **quiet}


def run(command: list[str], folder: Path) -> None:
    subprocess.run(command, check=True, **settings(folder))


def peak_gigabytes(command: list[str], folder: Path) -> float:
    """Resident memory of the process and its workers together."""
    process, peak = psutil.Popen(command, **settings(folder)), 0
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.02)
    return peak / 1e9


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pair = partial(run, python(FLOOR), folder / "floor"), partial(run, WOBBLE, folder / "ours")
        cold_floor, cold = map(seconds, pair)
        floor, warm = medians(*pair, rounds=3)
        print(f"14 normals  {floor:5.1f} s, and {cold_floor:5.1f} s with empty caches")
        print(f"wobble      {warm:5.1f} s, and {cold:5.1f} s with empty caches")
        met = [
            meets("  wobble over 14 normals", warm / floor, most=2),
            meets("  both with empty caches", cold / cold_floor, most=8),
            meets("  only wobble with empty caches", cold / floor, most=8),
            meets("  GB", peak_gigabytes(WOBBLE, folder / "ours"), most=1),
            meets("  GB with empty caches", peak_gigabytes(WOBBLE, folder / "empty"), most=1),
        ]
        memory = peak_gigabytes(FORECAST, folder / "ours")
        waited = seconds(partial(run, FORECAST, folder / "ours"))
        met.append(meets(f"forecast, {waited:.1f} s, over 14 normals", waited / floor, most=6))
        met.append(meets("  GB", memory, most=1.5))
        for state in ("new to the machine", "with warm caches"):
            heard = settings(folder / "ours") | {"stdout": subprocess.PIPE}
            second = float(subprocess.run(python(SECOND_MODEL), check=True, **heard).stdout)
            met.append(meets(f"a second model, {state}, {second:.2f} s", second / floor, most=0.15))
        starts = python("import pymc"), python("import bayes_eou"), [*COMMAND, "--help"]
        pymc, ours, usage = medians(*(partial(run, c, folder / "floor") for c in starts), rounds=5)
    print(f"import pymc {pymc:.2f} s, import bayes_eou {ours:.3f} s, --help {usage:.3f} s")
    met.append(meets("  import over PyMC's", ours / pymc, most=0.25))
    met.append(meets("  --help over PyMC's import", usage / pymc, most=0.25))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
