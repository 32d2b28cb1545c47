"""What a batch keeps of each series, and the tidy table made from that."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.check import misfit
from bayes_eou.support.arrays import Floats

_LABELS = ("parameter", "unit", "note")
_NUMBERS = ("estimate", "lower", "upper", "sd", "r_hat", "ess_bulk", "ess_tail")
_FACTS = (
    "status",
    "message",
    "divergences",
    "likelihood",
    "n",
    "start",
    "end",
    "epoch",
    "seed",
    "read",
    "check",
    "suggested",
)
_COUNTS = ("divergences", "n", "seed")
_COLUMNS = ("id", "parameter", *_NUMBERS[:4], "unit", *_NUMBERS[4:], "note", *_FACTS)


class Entry(NamedTuple):
    """Facts about a series, and the columns of its summary."""

    facts: dict[str, Any]
    labels: dict[str, list[str]]
    numbers: Floats

    def to_plain(self) -> dict[str, Any]:
        return self.facts | self.labels | dict(zip(_NUMBERS, self.numbers.tolist(), strict=True))

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Entry":
        return cls(
            {name: plain[name] for name in _FACTS},
            {name: [sys.intern(text) for text in plain[name]] for name in _LABELS},
            np.array([plain[name] for name in _NUMBERS], dtype=float),
        )


def entry_of(fit: Fit, notices: Sequence[str], suggested: str) -> Entry:
    verdict, series, (complaint, note) = fit.verdict, fit.series, misfit(fit)
    messages = [*verdict.failures, complaint, *verdict.cautions, note, *notices, *series.notes]
    facts = {
        "status": "ok" if verdict.ok else "unreliable",
        "message": " ".join(filter(None, messages)),
        "check": "failed" if complaint else "passed",
        "suggested": suggested,
        "divergences": verdict.divergences,
        "likelihood": fit.likelihood,
        "n": len(series),
        "start": float(series.t[0]),
        "end": float(series.t[-1]),
        "epoch": series.epoch,
        "seed": fit.seed,
        "read": series.describe(),
    }
    return Entry.from_plain(facts | fit.summary().reset_index().to_dict("list"))


def failed_entry(message: str) -> Entry:
    facts = dict.fromkeys(_FACTS, "") | dict.fromkeys((*_COUNTS, "start", "end"), None)
    facts |= {"status": "failed", "message": message}
    return Entry(facts, {name: [""] for name in _LABELS}, np.full((len(_NUMBERS), 1), np.nan))


def tidy_table(ids: Sequence[Any], entries: Sequence[Entry]) -> pd.DataFrame:
    facts = pd.DataFrame([entry.facts for entry in entries])
    facts = facts.astype(dict.fromkeys(_COUNTS, "Int64") | {"start": float, "end": float})
    facts["id"] = pd.Series(ids)
    owners = facts.index.repeat([entry.numbers.shape[1] for entry in entries])
    numbers = np.hstack([entry.numbers for entry in entries])
    columns: dict[str, Any] = dict(zip(_NUMBERS, numbers, strict=True))
    for name in _LABELS:
        columns[name] = [text for entry in entries for text in entry.labels[name]]
    return facts.loc[owners].reset_index(drop=True).assign(**columns)[list(_COLUMNS)]


def outcome(status: str, check: str) -> str:
    """The status, or "misfit" for sound draws from a model that failed its checks."""
    return "misfit" if (status, check) == ("ok", "failed") else status


def account_of(ids: Sequence[Any], entries: Sequence[Entry]) -> list[str]:
    """A sentence for each kind of trouble, with its first case, in place of one for each series."""
    kinds = {
        "failed": "could not be fitted",
        "unreliable": "failed their diagnostics, so their intervals should not be used",
        "misfit": "are not described by their model, so their intervals may mislead",
        "ok": "passed with a remark",
    }
    sentences = []
    for status, words in kinds.items():
        cases = [
            (key, entry.facts["message"])
            for key, entry in zip(ids, entries, strict=True)
            if outcome(entry.facts["status"], entry.facts["check"]) == status
            and entry.facts["message"]
        ]
        if cases:
            sentences.append(
                f"{len(cases):,} of {len(ids):,} series {words}; see the column 'message'. "
                f"The first is {cases[0][0]}: {cases[0][1]}"
            )
    return sentences
