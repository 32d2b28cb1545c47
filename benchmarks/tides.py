"""Print the figures of docs/tides.md, each beside UTide's.

python benchmarks/tides.py FOLDER [--workers N] [--only STUDY ...]

Each finished series is kept in FOLDER, so a rerun resumes; use an empty folder after a change.
BAYES_EOU_DATA names the folder that holds honolulu_2010.csv and tidal_current.csv.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import utide
from measuring import Row, medians, meets, run_studies, seconds
from scipy import signal
from utide.harmonics import ut_E
from utide.utilities import Bunch

import bayes_eou as eou

DATA = Path(os.environ.get("BAYES_EOU_DATA", "../shared/data"))
CONST, MAIN = utide.ut_constants.const, ["M2", "S2", "N2", "K1", "O1"]
INFERRED = Bunch(
    inferred_names=["P1", "K2"],
    reference_names=["K1", "S2"],
    amp_ratios=[0.331, 0.272],
    phase_offsets=[0, 0],
)


def model(latitude: float) -> eou.Model:
    return eou.Tides(latitude) + eou.Matern("background", slope=2) + eou.Noise()


def fit(series: eou.Series, latitude: float, **options: Any) -> eou.Fit:
    return eou.fit(series, model(latitude), **{"seed": 1, "progress": False} | options)


def dates_of(series: eou.Series) -> np.ndarray:
    start = np.datetime64(pd.Timestamp(series.epoch).tz_localize(None), "s")
    return start + np.rint(series.t * 86400).astype("m8[s]")


def solve(series: eou.Series, latitude: float, **options: Any) -> Any:
    parts = [series.z] if series.channels == 1 else [series.z.real, series.z.imag]
    return utide.solve(dates_of(series), *parts, lat=latitude, verbose=False, **options)


def constants(rng: np.random.Generator) -> pd.Series:
    """A exp(-i g) by name. They do not come from the prior: the response has an age and a slope."""
    known, frequency = np.isfinite(CONST.doodsonamp), 24 * CONST.freq
    found = pd.Series(0j, CONST.name[known])
    for species, main in ((1, 1.0027), (2, 1.9323)):
        own = np.rint(frequency[known]) == species
        offset, sizes = frequency[known][own] - main, abs(CONST.doodsonamp[known][own])
        lag = rng.uniform(0, 2 * np.pi) + 2 * np.pi * rng.uniform(-0.5, 1.5) * offset
        response = np.exp(rng.normal(0, 0.5) + rng.normal(0, 2) * offset - 1j * lag)
        departures = 1 + 0.07 * (rng.standard_normal((own.sum(), 2)) @ [1, 1j])
        found[own] = 500 * sizes * response * departures
    m4 = 20 * np.exp(rng.normal(0, 0.7) + 2j * np.pi * rng.random())
    found["M4"], found["MS4"], found["MN4"] = m4 * np.array([1, 0.6j, -0.3j])
    return found


def simulated(
    seed: int, days: float, channels: int, *, uneven: bool = False
) -> tuple[eou.Series, float, list[pd.Series]]:
    rng = np.random.default_rng([2100, seed, round(days), channels])
    start = pd.Timestamp("2000-01-01") + pd.Timedelta(days=int(rng.integers(7000)))
    t, latitude = np.arange(round(24 * days)) / 24, rng.uniform(-60, 60)
    t = t + uneven * rng.uniform(-0.3, 0.3, len(t)) / 24 * (t > 0)
    truths, columns = [constants(rng) for _ in range(channels)], []
    places = [utide.constit_index_dict[name] for name in truths[0].index]
    kept = np.exp(-1 / (24 * rng.uniform(0.5, 5)))
    for truth in truths:
        parts = np.array_split(start.toordinal() + t, len(t) // 9000 + 1)
        waves = (ut_E(x, 0, CONST.freq[places], places, latitude, [False] * 4, []) for x in parts)
        tide = np.concatenate([(each @ truth.to_numpy()).real for each in waves])
        red = signal.lfilter([80 * np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(t) + 999))
        columns.append(tide + red[999:] + rng.normal(0, 10, len(t)))
    series = eou.Series(np.column_stack(columns), t=t, time_unit="day", epoch=start.isoformat())
    return series, latitude, truths


def coverage(seed: int, days: float, channels: int) -> Row:
    series, latitude, truths = simulated(seed, days, channels)
    result, theirs = fit(series, latitude, cores=1), solve(series, latitude, trend=False)
    ours, row = result.constituents(), {"diagnostics pass": result.verdict.ok}
    parts = [part for each in truths for part in (np.real(each), -np.imag(each))]
    elements = utide.ellipse_params.ut_cs2cep(*parts)
    true = pd.DataFrame(np.transpose(elements), truths[0].index, ["A", "minor", "theta", "g"])
    size, size_ci = ("amplitude", "A") if channels == 1 else ("semi_major", "Lsmaj")

    def turned(phase: pd.Series, inclination: Any, names: list[str]) -> pd.Series:
        """The true phase, for the same end of the major axis and within half a turn."""
        half_turns = np.rint((inclination - true["theta"][names]) / 180)
        return phase + (true["g"][names] + 180 * half_turns - phase + 180) % 360 - 180

    for title, names in (("five main", MAIN), ("P1 and K2", ["P1", "K2"]), ("M4", ["M4"])):
        own = ours.loc[names]
        phase = turned(own["phase"], own.get("inclination", 0), names)
        for what, column, truth in (
            ("amplitude", size, true["A"][names]),
            ("phase",) * 2 + (phase,),
        ):
            held = truth.between(own[f"{column}_lower"], own[f"{column}_upper"])
            row[f"{title}, {what}"] = held.mean()
    keys = [size_ci, f"{size_ci}_ci", "g", "g_ci", *["theta"] * (channels == 2)]
    own = pd.DataFrame({key: theirs[key] for key in keys}, theirs.name).loc[MAIN]
    phase = turned(own["g"], own.get("theta", 0), MAIN)
    row["UTide, amplitude"] = (abs(own[size_ci] - true["A"][MAIN]) < own[f"{size_ci}_ci"]).mean()
    return row | {"UTide, phase": (abs(own["g"] - phase) < own["g_ci"]).mean()}


def profiler(seed: int, rows: int, uneven: bool) -> Row:
    """An inertial peak at 17.7 h between the tides, with a cusp, gaps, and no model given."""
    tide, latitude, _ = simulated(seed, rows / 24, 2, uneven=uneven)
    rng, period = np.random.default_rng([2101, seed]), 17.7 / 24
    inertial = eou.EOU("f", alpha=0.4, beta=-2 * np.pi / period, rho=1, A2=1.6 * 100**2)
    cusp = eou.EOU("cusp", alpha=0.3, beta=-12.14, rho=0.7, psi=0.5, A2=1.2 * 30**2)
    z = tide.z + eou.simulate(inertial + cusp, tide.t, seed=rng).z
    z[rng.random(rows) < 0.03] = z[(start := rng.integers(rows - 30)) : start + 30] = np.nan
    series = eou.Series(z, t=tide.t, latitude=latitude, **tide.labels)
    began = time.process_time()
    found = eou.fit(series, seed=seed, cores=1, progress=False)
    periods = found.summary().filter(regex=r"^(oscillation\d_)?period$", axis=0)
    nearest = periods.iloc[np.argmin(abs(periods["estimate"] - period))]
    return {
        "period within 5%": bool(abs(nearest["estimate"] / period - 1) < 0.05),
        "period covered": bool(nearest["lower"] < period < nearest["upper"]),
        "diagnostics pass": found.verdict.ok,
        "CPU seconds": time.process_time() - began,
    }


def agreement() -> None:
    warnings.simplefilter("ignore")
    for name, latitude, count in (("honolulu_2010", 21.3, 4), ("tidal_current", 48.9, 1)):
        series = eou.read(DATA / f"{name}.csv")
        theirs = solve(series, latitude, conf_int="MC")
        keys = [key for key in ("A", "Lsmaj", "Lsmin", "theta", "g") if key in theirs]
        table = {key + end: theirs[key + end] for key in keys for end in ("", "_ci")}
        print(name, "by UTide", pd.DataFrame(table, theirs.name)[:count].round(3), sep="\n")
        found = eou.suggest(series, latitude=latitude, progress=False)
        for words, chosen in (
            ("a background and noise", model(latitude)),
            (found.words, found.model),
        ):
            result = eou.fit(series, chosen, seed=1, progress=False)
            shown = result.constituents().loc[theirs.name[:count]].round(3)
            print(f"With {words}; sampling ok: {result.verdict.ok}", shown.to_string(), sep="\n")


def prediction() -> None:
    """The error leaves out periods over a day and a half, which are weather."""
    warnings.simplefilter("ignore")
    year = eou.read(DATA / "honolulu_2010.csv")
    dates, high = dates_of(year), signal.butter(4, 1 / 1.5, "highpass", fs=24, output="sos")
    k1, rows = fit(year, 21.3).constituents().at["K1", "amplitude"], []
    for days, start in [(31, 30.25 * x + 15) for x in range(11)] + [
        (15, 60.0 * x + 40) for x in range(6)
    ]:
        part = year.between(start, start + days)
        result, outside = fit(part, 21.3), (year.t < start) | (year.t >= start + days)
        tide = result.decompose(year.t, draws=60)["x"].sel(component="tides", statistic="estimate")
        guesses = {"ours": tide.to_numpy()}
        for name, options in (("UTide", {}), ("inferred", {"infer": INFERRED})):
            theirs = solve(part, 21.3, trend=False, **options)
            guesses[name] = utide.reconstruct(dates, theirs, verbose=False).h
        errors = {
            k: signal.sosfiltfilt(high, year.z - x)[outside].std() for k, x in guesses.items()
        }
        low, top = result.constituents().loc["K1", ["amplitude_lower", "amplitude_upper"]]
        rows.append({"days": days, "start": start, **errors, "holds K1": low < k1 < top})
    table = pd.DataFrame(rows).assign(ratio=lambda each: each["ours"] / each["UTide"])
    print(table.round(2), table.groupby("days").mean().round(2), sep="\n")


def speed() -> None:
    warnings.simplefilter("ignore")
    year = eou.read(DATA / "honolulu_2010.csv")
    five = eou.Tides(21.3, MAIN) + eou.Matern("background", slope=2) + eou.Noise()
    ours, few, theirs = medians(
        partial(fit, year, 21.3),
        partial(eou.fit, year, five, seed=1, progress=False),
        partial(solve, year, 21.3, conf_int="MC"),
        rounds=2,
    )
    print(f"A year: {ours:.1f} s, or {few:.1f} s with five constituents; UTide {theirs:.2f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    meets("A year over UTide", ours / theirs, most=30)
    one, many = (seconds(partial(fit, *simulated(0, 365.25 * x, 1)[:2])) for x in (1, 19))
    meets("Nineteen years over one", many / one, most=20)


def commands() -> None:
    def run(*words: str) -> None:
        with tempfile.TemporaryDirectory() as out:
            file = str(DATA / "tidal_current.csv")
            line = [sys.executable, "-m", "bayes_eou", *words, file, "--seed", "1", "--out", out]
            subprocess.run(line, check=True, capture_output=True)

    tides, unaided = medians(
        partial(run, "tides", "--latitude", "48.9"), partial(run, "fit"), rounds=1
    )
    meets(f"fit without a model over tides, which takes {tides:.0f} s", unaided / tides, most=5)


STUDIES = {
    "coverage, a month": (partial(coverage, days=31, channels=1), 80),
    "coverage, half a year": (partial(coverage, days=183, channels=1), 40),
    "coverage, a month of currents": (partial(coverage, days=31, channels=2), 80),
    "profiler, a month": (partial(profiler, rows=744, uneven=False), 5),
    "profiler, uneven times": (partial(profiler, rows=2521, uneven=True), 1),
}

if __name__ == "__main__":
    others = (agreement, prediction, speed, commands)
    run_studies(__doc__, STUDIES, **{each.__name__: each for each in others})
