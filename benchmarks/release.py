"""The same work under this code and under the last release's, which git provides."""

import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import meets, table_2_series
from untidy_series import untidy

import bayes_eou as eou

RELEASE, ROOT = "99d3442", Path(__file__).parents[1]
SECONDS_EACH, FEWEST_SEEDS = 4.0, 7


def works(models: Path) -> dict[str, Callable[[], Any]]:
    def model(name: str) -> eou.Model:
        return eou.read_model(models / f"{name}.toml")

    pole, series = eou.datasets.polar_motion(end=2026), table_2_series(1759)
    yearly = eou.Series(pole.z[::36], t=pole.t[::36])
    inertial = eou.EOU("a", alpha=0.3, beta=-7.1, rho=0.95, psi=0, A2=200)
    current = inertial + eou.EOU("b", alpha=0.2, beta=0, rho=1, A2=500) + eou.Noise(4)
    drifter = eou.simulate(current, np.arange(600) / 12, seed=1)
    ragged = eou.Series(
        series.z[:600], t=np.cumsum(np.random.default_rng(0).uniform(0.9, 1.1, 600))
    )
    fit = partial(eou.fit, seed=1, cores=1, progress=False)
    boot = partial(eou.bootstrap, seed=1, executor=1, progress=False)
    if "interval" in inspect.signature(eou.bootstrap).parameters:
        boot = partial(boot, interval="percentile")
    return {
        "fit, one oscillation": partial(fit, series, eou.EOU(), likelihood="whittle"),
        "fit, one oscillation, exact": partial(fit, series, eou.EOU(), likelihood="exact"),
        "fit, wobble": partial(fit, pole, model("wobble")),
        "fit, drifter": partial(fit, drifter, model("drifter")),
        "fit, paper-chandler": partial(fit, pole, model("paper-chandler")),
        "fit, paper-annual": partial(fit, pole, model("paper-annual")),
        "fit, one oscillation and noise, kalman": partial(
            fit, ragged, eou.EOU() + eou.Noise(), likelihood="kalman"
        ),
        "fit, wobble, kalman": partial(
            fit, yearly, model("wobble"), likelihood="kalman", band=None, draws=250
        ),
        "fit, no model": lambda seed=1: fit(untidy("clean", seed).series, seed=seed),
        "bootstrap, paper-chandler": partial(boot, pole, model("paper-chandler"), replicates=5000),
        "bootstrap, wobble": partial(boot, pole, model("wobble"), replicates=100),
    }


def measure(models: Path) -> None:
    """Print each work's median seconds, and the log likelihood at the maximum of its problem."""
    warnings.simplefilter("ignore")
    found = {}
    for name, work in works(models).items():
        result = work()
        method = {key: getattr(result, key) for key in ("likelihood", "band", "aliasing")}
        loglik = eou.mle(result.series, result.model, **method).loglik
        # The number of NUTS's steps varies with the seed, by as much as the target allows.
        times: list[float] = []
        while sum(times) < SECONDS_EACH or len(times) < FEWEST_SEEDS:
            # Each work takes one core, so its processor time is the wait on a quiet machine.
            began = time.process_time()
            work(seed=len(times))
            times.append(time.process_time() - began)
        found[name] = float(np.median(times)), loglik
    print(json.dumps(found))


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        command = [sys.executable, __file__, str(Path(folder) / "models")]
        # Side by side, so that a slow spell falls on both.
        sides = [
            subprocess.Popen(
                command, env=os.environ | {"PYTHONPATH": str(code)}, stdout=subprocess.PIPE
            )
            for code in (folder, ROOT)
        ]
        runs = [json.loads(side.communicate()[0]) for side in sides]
    met = []
    for name in runs[0]:
        then, now = (run[name][0] for run in runs)
        apart = abs(runs[1][name][1] - runs[0][name][1])
        print(f"{name}: {now:.3f} s against {then:.3f} s; the maxima are {apart:.0e} apart")
        # The search now tests for the faults that it can mend.
        most = 1.3 if "no model" in name else 1.1
        met += [meets("  now over then", now / then, most=most), apart < 1e-3]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(measure(Path(sys.argv[1])) if sys.argv[1:] else main())
