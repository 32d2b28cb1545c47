"""The named PyMC model against the baseline, and a gradient of 20 observed series against one.

Both models are sampled by the same call, and each is charged with its sampling alone.
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import arviz_stats
import numpy as np
import pymc as pm
from measuring import medians, meets, table_2_series
from sampling import MODEL, NAMES, baseline

import bayes_eou as eou

LENGTH, SERIES_POOLED, CALLS = 1759, 20, 200


def draws_a_second(label: str, build: Callable[[], pm.Model], sampler: str) -> float:
    began = time.perf_counter()
    trace = pm.sample(
        model=build(), chains=4, nuts_sampler=sampler, random_seed=1, progressbar=False
    )
    waited, sampled = time.perf_counter() - began, float(trace.posterior.attrs["sampling_time"])
    ess = min(float(arviz_stats.ess(trace.posterior[name])) for name in NAMES)
    print(f"  {label:<9} waited {waited:.1f} s, sampling {sampled:.2f} s, ESS {ess:,.0f}")
    return ess / sampled


def against_the_baseline(sampler: str) -> float:
    series = table_2_series(LENGTH)
    print(f'n = {LENGTH:,}, nuts_sampler="{sampler}"')
    # The baseline is the Whittle likelihood too.
    ours = draws_a_second(
        "to_pymc", lambda: eou.to_pymc(series, MODEL, likelihood="whittle"), sampler
    )
    return ours / draws_a_second("baseline", lambda: baseline(series), sampler)


def gradients(count: int, length: int, likelihood: str) -> Callable[[], Any]:
    with pm.Model() as model:
        spread = pm.HalfNormal("spread", 0.5) * pm.Normal("departure", shape=count)
        alpha = pm.math.exp(pm.Normal("typical", -4, 1) + spread)
        shared = {
            "beta": pm.Normal("beta", 0.8, 0.2),
            "rho": pm.Beta("rho", 4, 2),
            "psi": pm.Normal("psi", 0.5, 0.3),
            "A2": pm.LogNormal("A2", 0, 2),
        }
        for i in range(count):
            process = eou.EOU(alpha=alpha[i], **shared)
            eou.observe(f"series{i}", table_2_series(length, i), process, likelihood=likelihood)
    function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    function.set_extra_values({})
    point = np.concatenate([np.ravel(each) for each in model.initial_point().values()])
    return lambda: [function(point) for _ in range(CALLS)]


def many_against_one(length: int, likelihood: str) -> bool:
    works = (gradients(count, length, likelihood) for count in (1, SERIES_POOLED))
    one, many = (1e6 * each / CALLS for each in medians(*works, rounds=15))
    print(f'A gradient of "{likelihood}", n = {length:,}: {one:.0f} µs, and {many:.0f} µs pooled.')
    return meets(f"  {SERIES_POOLED} series over one", many / one, most=25)


def main() -> int:
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    what = "  smallest ESS a second, ours over the baseline's"
    met = [meets(what, against_the_baseline("nutpie"), least=10)]
    # PyMC's own NUTS, the default before PyMC 6, spends most of each step in Python.
    print(f"{what}: {against_the_baseline('pymc'):,.2f}")
    met += [many_against_one(LENGTH, "whittle"), many_against_one(LENGTH, "exact")]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
