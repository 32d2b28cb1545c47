"""A candidate model as a list of drafts, each with the values that its search starts from."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bayes_eou.formats.model_files import FORMAT_VERSION
from bayes_eou.model.components import KINDS
from bayes_eou.model.model import Model

OSCILLATION, LINE, BACKGROUND, NOISE, TREND = KINDS_TRIED = (
    "eou",
    "line",
    "matern",
    "noise",
    "trend",
)


@dataclass(frozen=True, eq=False)
class Draft:
    """``arguments`` are its constructor's, and ``values`` are by role.

    ``credit`` joins the log evidence, for a choice that the model's priors do not pay for. A
    ``broad`` oscillation is named as a background.
    """

    kind: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    credit: float = 0.0
    broad: bool = False

    def given(self, **arguments: Any) -> Self:
        return replace(self, arguments={**self.arguments, **arguments})

    @property
    def is_shaped(self) -> bool:
        return self.arguments.get("rho") == "default"

    @property
    def words(self) -> str:
        if self.kind == BACKGROUND:
            words = f"background of slope {self.arguments['slope']}"
        elif self.broad:
            words = "turning background"
        else:
            words = "oscillation" if self.kind == OSCILLATION else self.kind
        return "shaped " * self.is_shaped + words


@dataclass(frozen=True)
class Sketch:
    """The drafts are in the order of the model's components.

    Frequencies beyond ``edge`` are left out as smoothed, and have the log density ``beyond``.
    """

    drafts: tuple[Draft, ...]
    edge: float | None = None
    beyond: float = 0.0

    def every(self, kind: str) -> list[Draft]:
        return [draft for draft in self.drafts if draft.kind == kind]

    def changed(self, old: Draft | None, new: Draft | None) -> Self:
        """With one draft added, removed or replaced."""
        drafts = [draft for draft in (*self.drafts, new) if draft is not None and draft is not old]
        drafts.sort(key=lambda draft: KINDS_TRIED.index(draft.kind))
        return replace(self, drafts=tuple(drafts))

    def name(self, draft: Draft) -> str:
        number = [p for p in self.every(draft.kind) if p.broad == draft.broad].index(draft) + 1
        if draft.broad:
            return f"background{number + 1}"
        names = {
            OSCILLATION: f"oscillation{number}" if number > 1 else "",
            LINE: f"line{number}",
            BACKGROUND: "background",
        }
        return names.get(draft.kind, draft.kind)

    def model(self) -> Model:
        models = []
        for draft in self.drafts:
            form, constructor = KINDS[draft.kind]
            models.append(constructor(*[self.name(draft)] * (not form.RANK), **draft.arguments))
        return sum(models[1:], models[0])

    def toml(self, options: Mapping[str, Any]) -> str:
        """As a model file. JSON writes these numbers, texts and lists as TOML does."""

        def lines(table: Mapping[str, Any]) -> list[str]:
            given = ((key, value) for key, value in table.items() if value not in (None, ""))
            return [f"{k} = {json.dumps(v).replace('Infinity', 'inf')}" for k, v in given]

        text = lines({"format": FORMAT_VERSION, **options})
        for draft in self.drafts:
            if KINDS[draft.kind].form.RANK:
                text += ["", f"[{draft.kind}]", *lines(draft.arguments)]
            else:
                table = {"name": self.name(draft), **draft.arguments}
                text += ["", f"[[{draft.kind}]]", *lines(table)]
        return "\n".join(text) + "\n"

    @property
    def words(self) -> str:
        kinds = [draft.words for draft in self.drafts]
        counted = (
            f"{kinds.count(each)} {each}s" if kinds.count(each) > 1 else each
            for each in dict.fromkeys(kinds)
        )
        return " + ".join(counted)
