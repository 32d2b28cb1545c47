"""What a parameter is: its unit, its range, and how it is reported."""

import enum
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

Values = Mapping[str, Any]
"""Numbers, arrays or recorded symbols, by name. Names that are not asked for are ignored."""


class Domain(enum.Enum):
    REAL = enum.auto()
    POSITIVE = enum.auto()
    NOT_NEGATIVE = enum.auto()
    RHO = enum.auto()
    SHARE = enum.auto()
    ORIENTATION = enum.auto()
    PHASE = enum.auto()


class Role(NamedTuple):
    """In a ``unit``, {v} is that of the values and {t} that of time.

    A quantity with ``words`` is in a report's opening sentence. One that ``restates`` others is
    left out of short tables. ``noun`` is its name in prose, unless that is the role's own. A
    ``latent`` one is random by the model's own definition: it is drawn, but never tabulated. One
    with ``channels`` exists only in a series of so many.

    ``inference.results.wording`` knows the ``symbol`` of the usual roles and their ``convention``,
    which is a sentence for a caption; any other role may state its own.
    """

    unit: str = ""
    domain: Domain = Domain.REAL
    words: str = ""
    restates: bool = False
    noun: str = ""
    latent: bool = False
    channels: int = 0
    symbol: str = ""
    convention: str = ""

    @property
    def is_scale(self) -> bool:
        return self.domain in (Domain.POSITIVE, Domain.NOT_NEGATIVE)

    @property
    def is_fraction(self) -> bool:
        return self.domain in (Domain.RHO, Domain.SHARE)

    @property
    def turn(self) -> float:
        """The period of an angle, and 0 for anything else."""
        return {Domain.ORIENTATION: np.pi, Domain.PHASE: 2 * np.pi}.get(self.domain, 0.0)


def shape_roles(prefix: str = "") -> dict[str, Role]:
    whose = prefix.replace("_", " ")
    return {
        prefix + "rho": Role("", Domain.RHO, noun=f"{whose}roundness ρ", channels=2),
        prefix + "psi": Role("rad", Domain.ORIENTATION, noun=f"{whose}orientation", channels=2),
    }
