"""Tests of a model at its mode, which need no draws, and their findings in words."""

import pandas as pd

from bayes_eou.selection.checks.constancy import constancy_test
from bayes_eou.selection.checks.reference import Outcome, Reference
from bayes_eou.selection.checks.shocks import find_shocks
from bayes_eou.selection.checks.spectral import (
    missing_noise_test,
    noise_shape_test,
    normality_test,
    spectral_tests,
)
from bayes_eou.support.arrays import Floats

# In each group, what one test finds upsets those of the later groups too.
_SHOCKS = ("spikes", "steps")
_CAUSES = ("constancy", "missing noise", "noise shape", "peak")
_GENERAL = ("periodogram", "flat residuals", "normal residuals")
# The tests that name a cause come nearer their level than the general ones, so it is lower.
_GENERAL_LEVEL, _LEVEL = 0.01, 0.004


def residual_tests(reference: Reference) -> tuple[Floats, dict[str, Outcome | None]]:
    (whitened,) = reference.problem.likelihood.residuals(reference.theta[None])
    shocks, (flat, peak) = find_shocks(reference, _LEVEL), spectral_tests(reference, whitened)
    return whitened, {
        "flat residuals": flat,
        "normal residuals": normality_test(whitened),
        "spikes": shocks.spikes,
        "steps": shocks.steps,
        "constancy": constancy_test(reference, shocks.innovations),
        "missing noise": missing_noise_test(reference),
        "noise shape": noise_shape_test(reference),
        "peak": peak,
    }


def outcome_table(outcomes: dict[str, Outcome | None]) -> pd.DataFrame:
    """A test that does not apply has no row."""
    rows = {
        name: (each.p_value, True, "", "")
        if each.p_value >= (_GENERAL_LEVEL if name in _GENERAL else _LEVEL)
        else (each.p_value, False, each.finding, each.remedy)
        for name, each in outcomes.items()
        if each is not None
    }
    columns = ["p_value", "ok", "finding", "remedy"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("test")


def complaint(tests: pd.DataFrame) -> str:
    failed = tests[~tests["ok"]]
    if failed.empty:
        return ""
    first = next(group for group in (_SHOCKS, _CAUSES, _GENERAL) if failed.index.isin(group).any())
    findings, remedies = [], []
    for p_value, _, finding, remedy in failed[failed.index.isin(first)].itertuples(index=False):
        chance = f"p = {p_value:.1g}" if p_value > 1e-9 else "p < 1e-9"
        findings.append(f"{finding[0].upper()}{finding[1:]} ({chance}).")
        remedies.append(remedy)
    pairs = zip(findings, remedies, strict=True)
    sentences = dict.fromkeys(sentence for pair in pairs for sentence in pair)
    others = ", ".join(f'"{name}"' for name in failed.index if name not in first)
    return " ".join(
        [
            "The model FAILS its checks, so its intervals may mislead.",
            *sentences,
            *[f"Other tests fail too ({others}), so check again after that."] * bool(others),
        ]
    )
