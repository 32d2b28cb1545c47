"""A candidate model as a list of drafts, each with the values that its search starts from."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bayes_eou.formats.model_files import FORMAT_VERSION, with_changes
from bayes_eou.model.components import KINDS
from bayes_eou.model.model import Model
from bayes_eou.selection.checks.remedy import BACKGROUND, KINDS_TRIED, LINE, OSCILLATION, STEP


@dataclass(frozen=True, eq=False)
class Draft:
    """``arguments`` are its constructor's, as a model file has them, and ``values`` are by role.

    ``credit`` joins the log evidence, for a choice that the model's priors do not pay for. A
    ``broad`` oscillation is named as a background.
    """

    kind: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    credit: float = 0.0
    broad: bool = False

    def given(self, **arguments: Any) -> Self:
        """A prior for a role that varies is one for its level."""
        levels = {
            role: self.arguments[role] | {"level": given}
            for role, given in arguments.items()
            if role in self.parts and isinstance(given, str) and role != "outliers"
        }
        return replace(self, arguments={**self.arguments, **arguments, **levels})

    @property
    def parts(self) -> list[str]:
        """The arguments that make it change in time, or give it outliers."""
        given = self.arguments.items()
        return [role for role, each in given if isinstance(each, dict) or role == "outliers"]

    def without(self, role: str) -> Self:
        kept = {key: each for key, each in self.arguments.items() if key != role}
        return replace(self, arguments=kept, credit=0.0 if role == "sd" else self.credit)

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
        parts = " and ".join(map(self._part_in_words, self.parts))
        return "shaped " * self.is_shaped + words + f" with {parts}" * bool(parts)

    def _part_in_words(self, role: str) -> str:
        if role == "outliers":
            return role
        table = self.arguments[role]
        return f"{len(table['breaks']) + 1} epochs" if "breaks" in table else f"varying {role}"


def oscillation(channels: int) -> Draft:
    """The skew of one channel's peak moves its period, and the data seldom settle that skew."""
    return Draft(OSCILLATION, {"forcing_share": "default"} if channels == 1 else {})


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
            return f"background{number + max(len(self.every(BACKGROUND)), 1)}"
        names = {
            OSCILLATION: f"oscillation{number}" if number > 1 else "",
            LINE: f"line{number}",
            BACKGROUND: f"background{number}" if number > 1 else "background",
            STEP: f"step{number}",
        }
        return names.get(draft.kind, draft.kind)

    def model(self) -> Model:
        models = []
        for draft in self.drafts:
            form, constructor = KINDS[draft.kind]
            arguments = with_changes(dict(draft.arguments))
            models.append(
                constructor(**arguments, **{} if form.RANK else {"name": self.name(draft)})
            )
        return sum(models[1:], models[0])

    def toml(self, options: Mapping[str, Any]) -> str:
        """As a model file. JSON writes these numbers, texts and lists as TOML does."""

        def lines(table: Mapping[str, Any]) -> list[str]:
            given = ((key, value) for key, value in table.items() if value not in (None, ""))
            return [f"{key} = {written(value)}" for key, value in given]

        def written(value: Any) -> str:
            if isinstance(value, dict):
                return f"{{{', '.join(lines(value))}}}"
            return json.dumps(value).replace("Infinity", "inf")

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
            f"{kinds.count(each)} {_plural(each)}" if kinds.count(each) > 1 else each
            for each in dict.fromkeys(kinds)
        )
        return " + ".join(counted)


def _plural(words: str) -> str:
    return re.sub("( of | with |$)", r"s\1", words, count=1)
