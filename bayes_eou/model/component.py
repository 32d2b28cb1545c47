"""What every kind of component provides. The kinds themselves are in ``components``."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from bayes_eou.data.series import Series
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.band import Band
from bayes_eou.model.change import Change
from bayes_eou.model.priors import Prior, Setting, Settings
from bayes_eou.model.roles import Domain, Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Complexes, Floats


class Shape(NamedTuple):
    """The names of the two parameters of one ellipse."""

    rho: str
    psi: str


class Orbit(NamedTuple):
    """The ellipse that a component traces, and its signed angular frequency."""

    beta: Any
    rho: Any
    psi: Any


@dataclass(frozen=True)
class Component:
    """The form of one component, without its values.

    ``roles`` are its parameters' names without the prefix, with each psi straight after its rho.
    Its methods take and return values by role. ``driven_by`` names other components, and one
    that only drives is not ``added`` to the series. Each of its ``changes`` makes one role change
    in time, and brings further ``parameters``.

    For one channel, which is x of a circular process, the ``held`` roles are no parameters.
    """

    name: str
    roles: tuple[str, ...]
    driven_by: tuple[str, ...] = ()
    added: bool = True
    changes: tuple[Change, ...] = field(default=(), kw_only=True)
    channels: int = field(default=2, kw_only=True)

    KIND: ClassVar[str]
    # Everything that it can state or report, in the order of a summary.
    ROLES: ClassVar[dict[str, Role]]
    # Components with a path are 0 and come first. A model has one at most of each other rank.
    RANK: ClassVar[int] = 0
    # What one of its kind is and what several are, in a paragraph of methods, with any ``cite``.
    ACCOUNT: ClassVar[tuple[str, str] | None] = None
    # Fields beyond the four above, which model files and saved results hold by these names.
    OPTIONS: ClassVar[tuple[str, ...]] = ()
    # The quantities that people ask for first.
    LEADING: ClassVar[tuple[str, ...]] = ()
    # The quantities in a batch's report, from which the rest follow.
    TABULATED: ClassVar[tuple[str, ...]] = ()
    # The quantities that change when its ellipse is turned.
    ORIENTED: ClassVar[tuple[str, ...]] = ("psi",)
    # Whether its path is an ellipse, which ``orbit`` describes.
    HAS_ORBIT: ClassVar[bool] = True
    MAY_DRIVE: ClassVar[bool] = True
    # The roles that may change in time, and whether they act at the rows and not between them.
    CHANGEABLE: ClassVar[tuple[str, ...]] = ()
    AT_ROWS: ClassVar[bool] = False

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        """Add to the system, and return this component's path.

        For each rho and psi, ``values`` holds the ellipse's map, as "ellipse" after their prefix.
        A state reaches the path through such a map, whose determinant is 1, or through none.
        This runs on symbols too, so it must not branch on a value.
        """
        raise NotImplementedError

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        """A prior for each role other than a rho or a psi."""
        raise NotImplementedError

    def functions(self, settings: Settings, t: Floats, midpoint: float) -> dict[str, Floats]:
        """The functions of time in its mean. Any roles "f_x" and "f_y" multiply "f"."""
        return {}

    @property
    def wanders(self) -> bool:
        """Whether its states make the quantities that it reports drift in time."""
        return False

    def along(self, values: Values, t: Floats, states: list[Complexes]) -> dict[str, Any]:
        """If it wanders: its parameters at these times, from the paths of its own states."""
        raise NotImplementedError

    @property
    def measured(self) -> Series | None:
        """A series that it holds. Its functions are then "x" and "y", and its first role a gain."""
        return None

    def measuring(self, series: Series | None) -> Self:
        return self

    def over(self, series: Series, settings: Settings) -> Self:
        """With the times that it names on the clock of a record."""
        changes = tuple(change.over(series, settings) for change in self.changes)
        return dataclasses.replace(self, changes=changes) if changes else self

    def timed(self, series: Series) -> dict[str, float]:
        """The fixed values that depend on a record's unit of time or on its dates."""
        return {}

    @property
    def bare(self) -> Self:
        """Without the data, on which no compiled code depends."""
        changes = tuple(change.bare for change in self.changes)
        return dataclasses.replace(self.measuring(None), changes=changes)

    def with_channels(self, channels: int) -> Self:
        return self if channels == self.channels else dataclasses.replace(self, channels=channels)

    def shows(self, role: str) -> bool:
        """Whether a series of its channels has this quantity. Any role "f_y" needs two."""
        nature = self.ROLES.get(role, Role())
        needs_two = role.endswith("_y") or nature.domain is Domain.ORIENTATION
        return (2 if needs_two else nature.channels) in (0, self.channels)

    @cached_property
    def held(self) -> dict[str, float]:
        """The roles that it does not show, with the values of a circle that is centred in y."""
        unseen = (role for role in self.roles if not self.shows(role))
        return {role: float(self.ROLES[role].domain is Domain.RHO) for role in unseen}

    def with_start(self) -> Self:
        """The form for a state that a known forcing reaches, whose start is then unknown."""
        return self

    def guess(self, floor: float) -> dict[str, float]:
        """Better starts than the priors' medians, from the variance of the spectrum's floor."""
        return {}

    def reported(self, settings: Settings) -> tuple[str, ...]:
        return self.roles

    def quantities(self, settings: Settings) -> tuple[str, ...]:
        """What it reports, with the parameters of its changes."""
        return (*filter(self.shows, self.reported(settings)), *self._of_changes)

    def derive(self, values: Values) -> dict[str, Any]:
        """What it reports beyond its parameters. This runs on PyMC's variables too."""
        return {}

    def orbit(self, values: Values) -> Orbit:
        raise NotImplementedError

    def check(self, settings: Settings) -> None:
        """Raise an error for settings that make no sense together."""

    def check_against(self, settings: Settings, survey: Survey, band: Band) -> None:
        """Raise an error for parameters that such data cannot determine."""

    def is_circular(self, settings: Settings) -> bool:
        """Whether the coefficients at opposite frequencies say nothing about each other."""
        return all(settings[prefix + "rho"] == 1 for prefix in self.shape_prefixes)

    def highlights(self, settings: Settings) -> dict[str, str]:
        """The quantities in a report's opening sentence, with the words for each."""
        words = {role: self.nature(role).words for role in self.reported(settings)}
        return {role: text for role, text in words.items() if text and self.shows(role)}

    @property
    def manner(self) -> str:
        """What a report says of one without an orbit."""
        return "is a known series"

    @property
    def account(self) -> tuple[str, str]:
        return self.ACCOUNT or (f"a component of the kind {self.KIND}", f"{self.KIND} components")

    def methods(self) -> list[str]:
        """Further sentences for a paragraph of methods, with any ``cite``."""
        return []

    def notes(self, draws: Values) -> dict[str, str]:
        """What a summary should say beside some of its quantities, given posterior draws."""
        return {}

    def remarks(self) -> dict[str, str]:
        """Words to print after some of its settings."""
        return {}

    @property
    def accepted(self) -> tuple[str, ...]:
        """The roles that ``Model.replace`` may name."""
        return self.roles

    def stating(self, changes: Values, settings: Settings) -> Self:
        """The form that has the changed roles. Roles that it gains without a value are defaults."""
        gained = [role for role in self.accepted if role not in self.roles]
        if any(role in changes for role in gained):
            return dataclasses.replace(self, roles=(*self.roles, *gained))
        return self

    @cached_property
    def _of_changes(self) -> dict[str, Role]:
        natures = (change.natures(self.ROLES[change.role]) for change in self.changes)
        return {role: nature for each in natures for role, nature in each.items()}

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return (*filter(self.shows, self.roles), *self._of_changes)

    def nature(self, role: str) -> Role:
        nature = self.ROLES[role] if role in self.ROLES else self._of_changes[role]
        if self.channels == 2:
            return nature
        words, noun = (each.removesuffix(" in x") for each in (nature.words, nature.noun))
        return nature._replace(words=words, noun=noun)

    def typical(self, role: str, settings: Settings) -> Setting:
        """A role's setting, or for one that changes, a setting that can stand for it."""
        change = next((each for each in self.changes if each.role == role), None)
        return settings[role] if change is None else change.typical(settings)

    def key(self, role: str) -> str:
        return f"{self.name}_{role}" if self.name else role

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(self.key, self.parameters))

    @property
    def title(self) -> str:
        return self.name or "oscillation"

    @property
    def shape_prefixes(self) -> list[str]:
        rhos = (role for role in self.roles if self.ROLES[role].domain is Domain.RHO)
        return [role.removesuffix("rho") for role in rhos]

    @property
    def shapes(self) -> list[Shape]:
        prefixes = self.shape_prefixes if self.channels == 2 else ()
        return [Shape(self.key(p + "rho"), self.key(p + "psi")) for p in prefixes]

    def own(self, values: Values) -> dict[str, Any]:
        """Its parameters by role, from a model's by name, and whatever it holds."""
        keys = zip(self.parameters, self.keys, strict=True)
        return {role: values[key] for role, key in keys if key in values} | self.held

    def named(self, values: Values) -> dict[str, Any]:
        """The reverse of ``own``. A role that changes may stand for its change's parameters."""
        for change in self.changes:
            values = {**change.starts(values), **values}
        return {self.key(role): values[role] for role in self.parameters if role in values}
