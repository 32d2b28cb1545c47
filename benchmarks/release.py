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
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import meets, table_2_series
from untidy_series import untidy

import bayes_eou as eou

RELEASE, ROOT = "99d3442", Path(__file__).parents[1]
SECONDS_EACH, FEWEST_SEEDS = 6.0, 7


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


def serve(models: Path) -> None:
    """Answer each line that names a work: with its maximum, or given a seed, with its seconds."""
    warnings.simplefilter("ignore")
    known = works(models)
    print(json.dumps(list(known)), flush=True)
    for name, seed in map(json.loads, sys.stdin):
        if seed is None:
            result = known[name]()
            method = {key: getattr(result, key) for key in ("likelihood", "band", "aliasing")}
            answer = eou.mle(result.series, result.model, **method).loglik
        else:
            # Each work takes one core, so its processor time is the wait on a quiet machine.
            began = time.process_time()
            known[name](seed=seed)
            answer = time.process_time() - began
        print(json.dumps(answer), flush=True)


def ask(side: subprocess.Popen[str], name: str, seed: int | None = None) -> float:
    print(json.dumps([name, seed]), file=side.stdin, flush=True)
    return float(json.loads(side.stdout.readline()))


def compare(sides: list[subprocess.Popen[str]], name: str) -> bool:
    apart = np.ptp([ask(side, name) for side in sides])
    # The sides take turns, so that a slow spell falls on both. The number of NUTS's steps varies
    # with the seed, by as much as the target allows.
    times: list[list[float]] = []
    while np.sum(times) < 2 * SECONDS_EACH or len(times) < FEWEST_SEEDS:
        times.append([ask(side, name, len(times)) for side in sides])
    then, now = np.mean(times, axis=0)
    print(f"{name}: {now:.3f} s against {then:.3f} s; the maxima are {apart:.0e} apart")
    # The search now tests for the faults that it can mend.
    most = 1.3 if "no model" in name else 1.1
    return meets("  now over then", now / then, most=most) and apart < 1e-3


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        command = [sys.executable, __file__, str(Path(folder) / "models")]
        start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        sides = [
            stack.enter_context(start(command, env=os.environ | {"PYTHONPATH": str(code)}))
            for code in (folder, ROOT)
        ]
        names, _ = (json.loads(side.stdout.readline()) for side in sides)
        met = [compare(sides, name) for name in names]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(serve(Path(sys.argv[1])) if sys.argv[1:] else main())
