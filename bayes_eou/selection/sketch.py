"""A candidate model as a list of pieces, each with the values that its search starts from."""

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
class Piece:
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
    """The pieces are in the order of the model's components.

    Frequencies beyond ``edge`` are left out as smoothed, and have the log density ``beyond``.
    """

    pieces: tuple[Piece, ...]
    edge: float | None = None
    beyond: float = 0.0

    def every(self, kind: str) -> list[Piece]:
        return [piece for piece in self.pieces if piece.kind == kind]

    def changed(self, old: Piece | None, new: Piece | None) -> Self:
        """With one piece added, removed or replaced."""
        pieces = [piece for piece in (*self.pieces, new) if piece is not None and piece is not old]
        pieces.sort(key=lambda piece: KINDS_TRIED.index(piece.kind))
        return replace(self, pieces=tuple(pieces))

    def name(self, piece: Piece) -> str:
        number = [p for p in self.every(piece.kind) if p.broad == piece.broad].index(piece) + 1
        if piece.broad:
            return f"background{number + 1}"
        names = {
            OSCILLATION: f"oscillation{number}" if number > 1 else "",
            LINE: f"line{number}",
            BACKGROUND: "background",
        }
        return names.get(piece.kind, piece.kind)

    def model(self) -> Model:
        models = []
        for piece in self.pieces:
            form, constructor = KINDS[piece.kind]
            models.append(constructor(*[self.name(piece)] * (not form.RANK), **piece.arguments))
        return sum(models[1:], models[0])

    def toml(self, options: Mapping[str, Any]) -> str:
        """As a model file. JSON writes these numbers, texts and lists as TOML does."""

        def lines(table: Mapping[str, Any]) -> list[str]:
            given = ((key, value) for key, value in table.items() if value not in (None, ""))
            return [f"{k} = {json.dumps(v).replace('Infinity', 'inf')}" for k, v in given]

        text = lines({"format": FORMAT_VERSION, **options})
        for piece in self.pieces:
            if KINDS[piece.kind].form.RANK:
                text += ["", f"[{piece.kind}]", *lines(piece.arguments)]
            else:
                table = {"name": self.name(piece), **piece.arguments}
                text += ["", f"[[{piece.kind}]]", *lines(table)]
        return "\n".join(text) + "\n"

    @property
    def words(self) -> str:
        kinds = [piece.words for piece in self.pieces]
        counted = (
            f"{kinds.count(each)} {each}s" if kinds.count(each) > 1 else each
            for each in dict.fromkeys(kinds)
        )
        return " + ".join(counted)
