"""Effective draws a second, against the paper's likelihood written as a plain PyTensor graph.

Both sides have the same priors, and 4 chains of 1,000 draws on all cores. Ours is charged with
the whole of a repeated call; the baseline with its sampling alone.
"""

import logging
import sys
import time
import warnings
from functools import partial

import arviz_stats
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from measuring import medians, meets, seconds, table_2_series

import bayes_eou as eou
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.bayes.sampling import sample_from_modes
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.optimisation.senses import search_both_senses

NAMES = ["alpha", "beta", "rho", "psi", "A2"]
ALIASES = 10
MODEL = eou.EOU(
    alpha="LogNormal(-4, 1.5)", beta="Normal(0.8, 0.2)", rho="Uniform(0, 1)", A2="LogNormal(0, 2)"
)
LEAST_RATIOS = {1759: 40, 17_590: 1000}


def baseline(series: eou.Series) -> pm.Model:
    z, conjugate = np.fft.fft([series.z, series.z.conj()], norm="ortho")[:, 1:]
    cross = z * conjugate.conj()
    omega = 2 * np.pi * (np.fft.fftfreq(len(series))[1:, None] + np.arange(-ALIASES, ALIASES + 1))
    with pm.Model() as model:
        alpha, beta = pm.LogNormal("alpha", -4, 1.5), pm.Normal("beta", 0.8, 0.2)
        rho, psi = pm.Uniform("rho", 0, 1), pm.Uniform("psi", -np.pi / 2, np.pi / 2)
        a2 = pm.LogNormal("A2", 0, 2)
        plus, minus = (
            a2 / 4 * (1 / (alpha**2 + (omega - peak) ** 2)).sum(axis=1) for peak in (beta, -beta)
        )
        major, minor = (1 / rho + rho) ** 2, (1 / rho - rho) ** 2
        here, opposite = major * plus + minor * minus, major * minus + minor * plus
        r = (1 / rho**2 - rho**2) * (plus + minus)
        determinant = here * opposite - r**2
        along = cross.real * pt.cos(2 * psi) + cross.imag * pt.sin(2 * psi)
        form = opposite * abs(z) ** 2 + here * abs(conjugate) ** 2 - 2 * r * along
        pm.Potential("whittle", -0.5 * pt.sum(pt.log(determinant) + form / determinant))
    return model


def against_the_baseline(length: int, least: float) -> bool:
    series = table_2_series(length)
    fit = partial(eou.fit, series, MODEL, likelihood="whittle", seed=1, progress=False)
    first, (repeated,) = seconds(fit), medians(fit, rounds=9)
    ours = fit().summary().loc[NAMES]
    began = time.perf_counter()
    posterior = pm.sample(model=baseline(series), chains=4, random_seed=1, progressbar=False)
    waited = time.perf_counter() - began
    sampled = float(posterior.posterior.attrs["sampling_time"])
    theirs = arviz_stats.summary(posterior, var_names=NAMES, round_to="none").loc[NAMES]
    our_ess, their_ess = ours["ess_bulk"].min(), theirs["ess_bulk"].min()
    # Cutting the aliases off raises A2, so the two agree only when both cut them off.
    alike = fit(aliasing=ALIASES).samples[NAMES]
    apart = (abs(theirs["mean"] - alike.mean()) / alike.std()).max()
    print(f"n = {length:,}")
    print(f"  eou.fit    first call {first:.2f} s, repeated {repeated:.3f} s, ESS {our_ess:,.0f}")
    print(
        f"  baseline   compiling {waited - sampled:.1f} s, sampling {sampled:.1f} s, waited "
        f"{waited:.1f} s, ESS {their_ess:,.0f}, R-hat {theirs['r_hat'].max():.3f}"
    )
    print(f"  With the same aliases, the means differ by at most {apart:.2f} standard deviations.")
    ratio = (our_ess / repeated) / (their_ess / sampled)
    return meets("  smallest ESS a second, ours over the baseline's", ratio, least=least)


def long_against_short() -> bool:
    series = [table_2_series(length) for length in (1000, 1_000_000)]
    found = [search_both_senses(make_problem(each, MODEL), with_priors=True) for each in series]
    short, long, whole_short, whole_long = medians(
        *(partial(sample_from_modes, *each, Sampling(1)) for each in found),
        *(partial(eou.fit, each, MODEL, seed=1, progress=False) for each in series),
        rounds=9,
    )
    print(f"Sampling takes {short:.3f} s at n = 1,000 and {long:.3f} s at n = 1,000,000.")
    print(f"With the sums and the search for peaks, {whole_short:.3f} s and {whole_long:.3f} s.")
    return meets("  long over short", long / short, most=1.5)


def main() -> int:
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    met = [against_the_baseline(length, least) for length, least in LEAST_RATIOS.items()]
    return int(not all([*met, long_against_short()]))


if __name__ == "__main__":
    sys.exit(main())
