"""Long records: panels against the plain sum, a whole fit by length, and a fit to pure noise."""

import itertools
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import medians, meets, table_2_series

import bayes_eou as eou
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.likelihoods import choose_method, likelihood_for
from bayes_eou.model.structure import theta_of
from bayes_eou.model.values import fixed_values

MODELS, ERROR = 1000, 1e-4
METHODS = [
    ("exact", True),
    ("whittle", True),
    ("exact", True),
    ("marginal", True),
    ("debiased", True),
    ("whittle", False),
    ("marginal", 1),
]
TWO_AND_NOISE = (
    eou.EOU("a", alpha=0.02, beta=0.8, rho=0.7, psi=0.5, A2=1.6)
    + eou.EOU("b", alpha=0.05, beta=-0.3, rho=0.8, psi=-0.4, A2=1)
    + eou.Noise(1)
)


class Draws:
    """Parameters for a record of n steps of 1, over many decades."""

    def __init__(self, seed: int, n: int) -> None:
        self.rng, self.n = np.random.default_rng(seed), n

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def shape(self, prefix: str = "") -> dict[str, float]:
        return {prefix + "rho": self.between(0.02, 1), prefix + "psi": self.rng.uniform(-1.5, 1.5)}

    def peak(self) -> dict[str, float]:
        """From a hundredth of a damping time in the record, to one in each step."""
        beta = self.rng.choice([-1, 1]) * self.between(1e-3, 4)
        return {"alpha": self.between(0.01 / self.n, 1), "beta": beta}

    def oscillation(self, name: str, **others: float) -> eou.Model:
        return eou.EOU(name, **self.peak(), **self.shape(), A2=self.between(1e-3, 1), **others)

    def noise(self) -> eou.Model:
        return eou.Noise(self.between(1e-4, 10))


def interference(draw: Draws) -> eou.Model:
    """A driver and its response cancel at twice the response's frequency, far from any peak."""
    driver = draw.oscillation("driver")
    response = eou.EOU("response", **draw.peak(), rho=1, A2=0, driven_by=driver)
    return driver + response + eou.Noise(draw.between(1e-6, 1e-2))


def steep(draw: Draws) -> eou.Model:
    background = eou.Matern("background", 1, draw.between(1, 300), slope=6)
    return draw.oscillation("a") + background + draw.noise()


def line_and_trend(draw: Draws) -> eou.Model:
    size, slope = draw.between(0.1, 1e4), draw.between(0.1, 1e4) / draw.n
    line = eou.Line("line", beta=draw.between(0.01, 3), cos=(size, 1), sin=(-1, size))
    return draw.oscillation("a") + line + eou.Trend((1, 2), (slope, -slope)) + draw.noise()


FAMILIES: dict[str, Callable[[Draws], eou.Model]] = {
    "two peaks": lambda draw: draw.oscillation("a") + draw.oscillation("b"),
    "three peaks and noise": lambda draw: sum(map(draw.oscillation, "abc"), draw.noise()),
    "thin forcing": lambda draw: draw.oscillation("a", **draw.shape("forcing_")),
    "interference": interference,
    "steep background": steep,
    "line and trend": line_and_trend,
}


class Evaluation(NamedTuple):
    """``rounding`` is how far the value moves with the last digit of the parameters."""

    value: float
    gradient: np.ndarray
    rounding: float
    seconds: float

    @classmethod
    def of(cls, kernel: Kernel, theta: np.ndarray) -> "Evaluation":
        (value,), (gradient,) = kernel.evaluate(theta)
        nearby = theta * (1 + 2e-16 * np.random.default_rng(0).standard_normal((6, len(theta))))
        began = time.process_time()
        with np.errstate(invalid="ignore"):
            rounding = np.ptp(kernel.evaluate(nearby)[0] - (nearby - theta) @ gradient)
        return cls(value, gradient, rounding, time.process_time() - began)


def compare(seed: int) -> list[dict[str, object]]:
    """On two series from a model, and a third that is too large for it by a tenth.

    A gradient's error is relative to its size over the first two, or to itself if that is larger.
    """
    draw = Draws(seed, round(20_000 * 10 ** (seed % MODELS / MODELS)))
    family = list(FAMILIES)[seed % len(FAMILIES)]
    model, (name, aliasing) = FAMILIES[family](draw), METHODS[seed % len(METHODS)]
    band = None if seed % 5 else [(-0.45, -0.25), (-0.15, 0.4)]
    theta, pairs = theta_of(model, fixed_values(model, "the benchmark")), []
    for size in (1, 1, 1.1):
        z = eou.simulate(model, np.arange(float(draw.n)), seed=draw.rng.integers(2**32)).z
        series = eou.Series(size * z, dt=1)
        method = choose_method(series, model, name, band, aliasing)
        chosen = likelihood_for(series, model, method, keep_zero=True)
        pairs.append((Evaluation.of(chosen.kernel, theta), Evaluation.of(chosen.plain, theta)))
    usual = np.hypot(pairs[0][1].gradient, pairs[1][1].gradient) / np.sqrt(2) + 1e-300
    return [
        {
            "seed": seed,
            "family": family,
            "value": abs(ours.value - plain.value),
            "gradient": np.max(
                np.abs(ours.gradient - plain.gradient) / np.maximum(usual, np.abs(plain.gradient))
            ),
            "rounding": max(plain.rounding, np.spacing(abs(plain.value))),
            "speed_up": plain.seconds / ours.seconds,
        }
        for ours, plain in pairs
    ]


def accuracy() -> list[bool]:
    """The plain sum is a standard only where its own rounding is well below the target."""
    rows, models, seeds = [], 0, itertools.count()
    while models < MODELS:
        rows += (found := compare(next(seeds)))
        models += any(row["rounding"] < ERROR / 10 for row in found)
    table = pd.DataFrame(rows)
    is_sound = table["rounding"] < ERROR / 10
    sound, rest = table[is_sound], table[~is_sound]
    print(f"{len(sound):,} series of {models:,} models. Largest errors, and median speed-up:")
    summary = sound.groupby("family").agg({"value": "max", "gradient": "max", "speed_up": "median"})
    print(summary.to_string(float_format="{:.2g}".format))
    print(
        f"In {len(rest)} more series the plain sum's own rounding exceeds {ERROR / 10:g}. There "
        f"they differ by up to {(rest['value'] / rest['rounding']).max():.2g} times that rounding."
    )
    return [
        meets(f"  error of a {what} over {ERROR:g}", sound[what].max() / ERROR, most=1)
        for what in ("value", "gradient")
    ]


def whole_fit(series: eou.Series) -> None:
    model = eou.EOU("a") + eou.EOU("b") + eou.Noise()
    assert eou.fit(series, model, likelihood="exact", seed=1, progress=False).verdict.ok


def two_and_noise(length: int) -> eou.Series:
    return eou.simulate(TWO_AND_NOISE, np.arange(float(length)), seed=1)


def lengths() -> list[bool]:
    short, long = medians(
        *(lambda n=n: whole_fit(two_and_noise(n)) for n in (2_000, 200_000)), rounds=3
    )
    print(f"Two oscillations and noise: {short:.1f} s at n = 2,000, and {long:.1f} s at 200,000")
    began = time.perf_counter()
    subprocess.run([sys.executable, __file__, "2000000"], check=True)
    print(f"A process that fits n = 2,000,000: {time.perf_counter() - began:.1f} s")
    # Linux counts in kilobytes, and macOS in bytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e9
    return [meets("  200,000 over 2,000", long / short, most=5), meets("  GB", peak, most=2)]


def pure_noise() -> list[bool]:
    def fits(records: list[eou.Series]) -> None:
        with warnings.catch_warnings(action="ignore"):
            for series in records:
                eou.fit(series, eou.EOU(), seed=1, progress=False)

    seeds, length = range(5), 1759
    noise = [np.random.default_rng(seed).standard_normal((length, 2)) for seed in seeds]
    oscillation, white = medians(
        partial(fits, [table_2_series(length, seed) for seed in seeds]),
        partial(fits, [eou.Series(xy, dt=1) for xy in noise]),
        rounds=3,
    )
    print(f"Five fits of EOU(): {oscillation:.1f} s to oscillations, {white:.1f} s to pure noise")
    return [meets("  noise over an oscillation", white / oscillation, most=3)]


def main() -> int:
    if sys.argv[1:]:
        whole_fit(two_and_noise(int(sys.argv[1])))
        return 0
    return int(not all([*lengths(), *pure_noise(), *accuracy()]))


if __name__ == "__main__":
    sys.exit(main())
