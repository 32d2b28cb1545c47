"""Tests of a model at its mode, which need no draws, and their findings in words."""

from collections.abc import Collection, Mapping

import pandas as pd

from bayes_eou.selection.checks.constancy import constancy_test
from bayes_eou.selection.checks.drift import drift_test
from bayes_eou.selection.checks.reference import Outcome, Reference
from bayes_eou.selection.checks.shocks import find_shocks
from bayes_eou.selection.checks.spectral import (
    missing_noise_test,
    noise_shape_test,
    normality_test,
    spectral_tests,
)
from bayes_eou.support.arrays import Floats

Outcomes = Mapping[str, Outcome | None]

# In each group, what one test finds upsets those of the later groups too.
SHOCKS = ("spikes", "steps")
_CAUSES = ("constancy", "drift", "missing noise", "noise shape", "peak")
_GENERAL = ("periodogram", "flat residuals", "normal residuals")
TAILS = ("spikes", "normal residuals")
# The tests that name a cause come nearer their level than the general ones, so it is lower.
_GENERAL_LEVEL, _LEVEL = 0.01, 0.004


def tests_in_time(reference: Reference, whitened: Floats) -> dict[str, Outcome | None]:
    """Those of faults that no spectrum shows."""
    shocks = find_shocks(reference, _LEVEL)
    return {
        "normal residuals": normality_test(reference, whitened),
        "spikes": shocks.spikes,
        "steps": shocks.steps,
        "constancy": constancy_test(reference, shocks.innovations),
        "drift": drift_test(reference, shocks.innovations),
    }


def residual_tests(reference: Reference) -> tuple[Floats, dict[str, Outcome | None]]:
    flat, peak = spectral_tests(reference, whitened := reference.whitened)
    return whitened, {
        "flat residuals": flat,
        **tests_in_time(reference, whitened),
        "missing noise": missing_noise_test(reference),
        "noise shape": noise_shape_test(reference),
        "peak": peak,
    }


def failures(outcomes: Outcomes, leniency: float = 1.0) -> dict[str, Outcome]:
    """At ``leniency`` times the tests' levels."""
    return {
        name: each
        for name, each in outcomes.items()
        if each and not each.p_value >= leniency * (_GENERAL_LEVEL if name in _GENERAL else _LEVEL)
    }


def in_groups(names: Collection[str]) -> list[list[str]]:
    groups = ([name for name in names if name in each] for each in (SHOCKS, _CAUSES, _GENERAL))
    return [group for group in groups if group]


def outcome_table(outcomes: Outcomes) -> pd.DataFrame:
    """A test that does not apply has no row."""
    failed = failures(outcomes)
    rows = {
        name: (each.p_value, False, each.finding, each.advice)
        if name in failed
        else (each.p_value, True, "", "")
        for name, each in outcomes.items()
        if each is not None
    }
    columns = ["p_value", "ok", "finding", "remedy"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("test")


def findings(outcomes: Outcomes) -> list[str]:
    """Sentences on the first kind of fault, and the names of the other tests that fail."""
    failed, sentences = failures(outcomes), []
    first, *later = in_groups(failed)
    for each in (failed[name] for name in first):
        chance = f"p = {each.p_value:.1g}" if each.p_value > 1e-9 else "p < 1e-9"
        sentences.append(f"{each.finding[0].upper()}{each.finding[1:]} ({chance}).")
        sentences.append(each.advice)
    others = ", ".join(f'"{name}"' for group in later for name in group)
    return [
        *dict.fromkeys(filter(None, sentences)),
        *[f"Other tests fail too ({others})."] * bool(others),
    ]
