"""Print the tables of docs/calibration.md.

python benchmarks/calibration.py FOLDER [--workers N] [--only WORD ...]

Each finished cell is kept in FOLDER, so a rerun resumes; use an empty folder after a change.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import itertools
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_eou as eou
from bayes_eou.support.files import write_atomically

N, BAND = 128, (-0.25, 0.25)
FIVE = ["alpha", "beta", "rho", "psi", "A2"]
METHODS = ["exact", "kalman", "whittle", "debiased", "marginal", "bootstrap"]
DAMPING_TIMES, RHOS = (35, 7, 1.5), (0.72, 0.98)
CHAINS = {"chains": 2, "draws": 750, "tune": 150}
PRIORS = eou.EOU(
    alpha="LogNormal(-2.9, 1)",
    beta="Normal(0.8, 0.2)",
    rho="Stretch(0.5)",
    psi="Uniform(-pi/2, pi/2)",
    A2="LogNormal(0, 1)",
)
SHAPE = {"rho": "Stretch(0.5)", "psi": "Uniform(-pi/2, pi/2)"}
FORCING = {f"forcing_{role}": prior for role, prior in SHAPE.items()}
NOISE = "LogNormal(-1, 0.5)"
WIND = eou.EOU("wind", alpha="LogNormal(-1.5, 0.5)", beta=0, A2="LogNormal(0, 1)", **SHAPE)
# Each with the likelihood to study it under.
COMPONENTS = {
    "driven": (
        eou.EOU(
            alpha="LogNormal(-2.9, 1)",
            beta="Normal(0.8, 0.2)",
            A2="LogNormal(0, 1)",
            driven_by=WIND,
            **SHAPE,
            **FORCING,
        )
        + eou.Noise(NOISE),
        "exact",
    ),
    "line": (
        PRIORS
        + eou.Line("line", period=12.42, cos="Normal(0, 1)", sin="Normal(0, 1)")
        + eou.Noise(NOISE),
        "exact",
    ),
    "noise": (PRIORS + eou.Noise("LogNormal(0, 0.5)", **SHAPE), "kalman"),
    "matern": (
        eou.Matern(
            "matern", "LogNormal(1, 0.5)", "LogNormal(1.5, 0.5)", beta="Normal(0, 0.2)", **SHAPE
        )
        + eou.Noise(NOISE),
        "exact",
    ),
}
# The posterior medians for 1962 to 2025, rounded.
WOBBLE_TRUTH = (
    eou.EOU("chandler", alpha=0.023, beta=-5.292, rho=0.992, psi=-0.45, A2=890)
    + eou.EOU("annual", alpha=0.0034, beta=-2 * np.pi, rho=0.948, psi=0.12, A2=73)
    + eou.EOU("slow", alpha=0.032, beta=0, rho=1, A2=100)
    + eou.Noise(53)
    + eou.Trend(offset=0, slope=(2.4, 3.0))
)
HEADLINE = ["chandler_period", "chandler_Q", "chandler_eccentricity", "annual_eccentricity"]


def truth_of(rho: float, damping_times: float) -> dict[str, float]:
    return {"alpha": damping_times / N, "beta": 0.8, "rho": rho, "psi": 0.5, "A2": 1}


def ragged() -> eou.Series:
    """Irregular times, a gap, a stretch without y, and errors that fall tenfold."""
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, N)) + 15 * (np.arange(N) > 80)
    xy = np.zeros((N, 2))
    xy[30:45, 1] = np.nan
    return eou.Series(xy, t=t, sigma=np.geomspace(1, 0.1, N))


def cells() -> Iterator[tuple[str, dict[str, Any]]]:
    t = np.arange(float(N))
    drawn = {"model": PRIORS, "simulations": 1000, **CHAINS}
    yield "prior-exact", drawn | {"t": t, "likelihood": "exact", "band": BAND, "seed": 1}
    yield "prior-kalman", drawn | {"t": ragged(), "likelihood": "kalman", "seed": 2}
    for seed, (name, (model, likelihood)) in enumerate(COMPONENTS.items(), start=5):
        times = ragged() if likelihood == "kalman" else t
        yield (
            f"component-{name}",
            drawn | {"model": model, "t": times, "likelihood": likelihood, "seed": seed},
        )
    days = np.arange(23_376) / 365.25
    wobble = {"model": eou.read_model("wobble"), "t": days, "truth": WOBBLE_TRUTH}
    yield "wobble", wobble | {"simulations": 500, "seed": 4}
    for method in METHODS:
        how: dict[str, Any] = {"likelihood": method, **CHAINS}
        if method == "bootstrap":
            how = {"method": method, "likelihood": "marginal", "replicates": 200}
        how["band"] = None if method == "kalman" else BAND
        for rho in RHOS:
            for damping_times in DAMPING_TIMES:
                truth = eou.EOU(**truth_of(rho, damping_times))
                fixed = {"model": eou.EOU(), "t": t, "truth": truth, "simulations": 500, "seed": 3}
                yield f"fixed-{method}-{rho}-{damping_times}", fixed | how


def run(folder: Path, name: str, arguments: dict[str, Any], workers: int | None) -> None:
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=eou.EOUWarning):
        study = eou.calibrate(**arguments, executor=workers)
    write_atomically(folder / f"{name}.fits.csv", study.fits.to_csv(), overwrite=True)
    write_atomically(folder / f"{name}.estimates.csv", study.estimates.to_csv(), overwrite=True)
    write_atomically(folder / f"{name}.csv", study.summary().to_csv(), overwrite=True)
    print(f"{name}: {time.process_time() - began:.0f} s of this process's CPU", file=sys.stderr)


def finished(folder: Path, name: str) -> pd.DataFrame | None:
    path = folder / f"{name}.csv"
    return pd.read_csv(path, index_col="parameter") if path.exists() else None


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def print_head(title: str, *names: str) -> None:
    print(f"\n{title}\n")
    print_row(*names)
    print_row(*["---"] * len(names))


def coverage(scores: pd.Series) -> str:
    return " / ".join(
        f"{100 * scores[name]:.1f} ± {100 * scores[f'{name}_mcse']:.1f}"
        for name in ("coverage_50", "coverage_95")
    )


def print_prior_table(folder: Path) -> None:
    print_head("Truth from the prior", "Likelihood", "Parameter", "50% / 95% coverage", "Ranks' p")
    for likelihood in ("exact", "kalman"):
        if (table := finished(folder, f"prior-{likelihood}")) is not None:
            for name, scores in table.loc[FIVE].iterrows():
                print_row(likelihood, name, coverage(scores), f"{scores['uniformity_p']:.2f}")


def print_component_table(folder: Path) -> None:
    columns = (
        "Model",
        "Likelihood",
        "Quantities",
        "50% coverage",
        "95% coverage",
        "Least p of ranks",
    )
    print_head("Other components", *columns)
    for name, (_, likelihood) in COMPONENTS.items():
        if (table := finished(folder, f"component-{name}")) is not None:
            table = table.dropna(subset="uniformity_p")
            shares = (100 * table[f"coverage_{level}"] for level in (50, 95))
            ranges = (f"{each.min():.1f} to {each.max():.1f}" for each in shares)
            print_row(name, likelihood, len(table), *ranges, f"{table['uniformity_p'].min():.3f}")


def print_wobble_table(folder: Path) -> None:
    print_head("The wobble model", "Quantity", "50% / 95% coverage")
    if (table := finished(folder, "wobble")) is not None:
        for name, scores in table.loc[HEADLINE].iterrows():
            print_row(name, coverage(scores))


def write_fixed_tables(folder: Path) -> None:
    """The two files of docs/calibration: in percent, and psi's errors in degrees."""
    tables: dict[str, dict[tuple, pd.Series]] = {"coverage": {}, "accuracy": {}}
    for rho, damping_times, method in itertools.product(RHOS, DAMPING_TIMES, METHODS):
        table = finished(folder, f"fixed-{method}-{rho}-{damping_times}")
        for name, truth in truth_of(rho, damping_times).items():
            if table is not None and name in table.index:
                key, scores = (rho, damping_times, method, name), table.loc[name]
                scale = 180 / np.pi if name == "psi" else 100 / truth
                tables["coverage"][key] = 100 * scores.filter(regex="^coverage_(50|95)")
                tables["accuracy"][key] = scale * scores.filter(regex="^(bias|rmse)")
    for title, rows in tables.items():
        if rows:
            table = pd.DataFrame(rows).T.astype(float).round(1)
            text = table.rename_axis(["rho", "damping_times", "method", "parameter"]).to_csv()
            write_atomically(folder / f"{title}.csv", text, overwrite=True)


def print_losses(folder: Path) -> None:
    for name, arguments in cells():
        if (table := finished(folder, name)) is not None:
            scored = int(table["series"].min())
            print(
                f"{name}: {scored} of {arguments['simulations']} series were scored, and "
                f"{table['unreliable'].iloc[0]} of them came with a warning"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", nargs="*", default=[""], help="run cells with these in the name")
    given = parser.parse_args()
    for name, arguments in cells():
        wanted = any(word in name for word in given.only)
        if wanted and not (given.folder / f"{name}.csv").exists():
            run(given.folder, name, arguments, given.workers)
    print_prior_table(given.folder)
    print_component_table(given.folder)
    print_wobble_table(given.folder)
    write_fixed_tables(given.folder)
    print_losses(given.folder)


if __name__ == "__main__":
    main()
