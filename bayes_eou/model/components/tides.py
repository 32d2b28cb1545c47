"""The astronomical tide, with a prior that ties neighbouring constituents together."""

import dataclasses
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayes_eou.data.constituents import catalogue, known_constituent, tidal_waves
from bayes_eou.data.epoch import has_dates, times_in
from bayes_eou.data.series import Series
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.defaults import log_normal
from bayes_eou.model.harmonics import Harmonics
from bayes_eou.model.model import OneComponent
from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Domain, Role
from bayes_eou.model.scales import Scales
from bayes_eou.model.survey import short_step_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice, unknown
from bayes_eou.support.limits import MAX_ARRAY_VALUES
from bayes_eou.support.references import cite

_SPECIES = {"long_period_sd": 0, "diurnal_sd": 1, "semidiurnal_sd": 2}
_INDEPENDENT = "independent_sd"
# The ocean's response changes over about this many cycles a day, and each constituent departs from
# a smooth response by this share of its variance.
_SMOOTHNESS, _OWN_SHARE = 0.1, 0.02
# Seasonal heating, and not gravity, makes the first two far larger than the other long periods.
_LONG_PERIOD_SIZES, _OTHER_LONG_PERIODS = {"SA": 1.0, "SSA": 0.5}, 0.2
# UTide's standard set lacks these, which are large in shallow water where the tide is mixed.
_COMPOUNDS = ("2SM2", "NO3", "MNO5", "2MO5", "MNK5", "S6")
# M2, S2, N2, K2, K1, O1 and P1 have a larger equilibrium amplitude than the first. In each species,
# only two have over the second's share of the largest.
_MAIN, _LARGEST = 0.1, 0.4
# A calendar year is a little short of a cycle of SA. With much less, a wave is only a trend.
_LEAST_CYCLES = 0.9
# The monthly and fortnightly tides are small, and with fewer cycles only stand in for the weather.
_CYCLES_IN_WEATHER = 4
# UTide's count of days at the start of 1970.
_DAYS_AT_1970 = 719_163
# Where a latitude is not known. It changes the nodal factors of the main constituents by about 1%.
USUAL_LATITUDE = 45.0


@dataclass(frozen=True)
class TidesComponent(Harmonics):
    """``constituents`` are those asked for, if any.

    The rest is of the record: its ``clock`` is UTide's count of days at t = 0 and the days in its
    unit of time, and ``size`` is the spread of its values.
    """

    latitude: float | None = None
    constituents: tuple[str, ...] = ()
    clock: tuple[float, ...] = ()
    size: float = 0.0

    KIND = "tides"
    ACCOUNT = ("the astronomical tide", "")
    ROLES: ClassVar = {
        role: Role("{v}", Domain.POSITIVE, noun=f"{role[:-3].replace('_', '-')} scale")
        for role in (*_SPECIES, _INDEPENDENT)
    }
    OPTIONS = ("latitude", "constituents", "names", "clock", "size")

    def __post_init__(self) -> None:
        # JSON gives lists back.
        for option in ("constituents", "names", "clock"):
            object.__setattr__(self, option, tuple(getattr(self, option)))

    @cached_property
    def _table(self) -> Any:
        return catalogue().loc[list(self.names)]

    @property
    def frequencies(self) -> Floats:
        return np.asarray(self._table["frequency"].to_numpy() * self.clock[1])

    def waves(self, t: Floats) -> Floats:
        if 2 * len(t) * len(self.names) > MAX_ARRAY_VALUES:
            raise EOUError(
                f"{len(self.names)} constituents at {len(t):,} times take over 4 GB; use hourly "
                "values or a part of the record."
            )
        assert self.latitude is not None
        return tidal_waves(self.names, self.clock[0] + self.clock[1] * t, self.latitude)

    @cached_property
    def patterns(self) -> dict[str, Floats]:
        table, found = self._table, {_INDEPENDENT: np.eye(len(self.names))}
        apart = np.subtract.outer(*[table["frequency"].to_numpy()] * 2)
        ties = np.exp(-((apart / _SMOOTHNESS) ** 2) / 2) + _OWN_SHARE * np.eye(len(apart))
        for role, species in _SPECIES.items():
            sizes = (table["equilibrium"] * (table["species"] == species)).to_numpy()
            sizes = sizes / _largest_of(species)
            found[role] = np.outer(sizes, sizes) * ties
        sizes = [_LONG_PERIOD_SIZES.get(name, _OTHER_LONG_PERIODS) for name in self.names]
        found["long_period_sd"] = np.diag((table["species"].to_numpy() == 0) * np.square(sizes))
        return {role: found[role] for role in self.roles}

    def cautious_covariance(self, duration: float) -> Floats:
        smooth = self.covariance(dict.fromkeys(self.roles, 0.0) | self._main(self.size))
        overtides = self.may_stand_out(duration) & (self._table["species"].to_numpy() > 2)
        return smooth + np.diag(overtides * self.size**2)

    def _main(self, value: Any) -> dict[str, Any]:
        return dict.fromkeys(("diurnal_sd", "semidiurnal_sd"), value)

    def may_stand_out(self, duration: float) -> np.ndarray:
        """An inertial peak may lie among the diurnal tides, so those need room on either side.

        Long periods would take up the background, and have a scale of their own. A main constituent
        has room enough, and with more it would trade amplitude with its close neighbours.
        """
        table = self._table
        apart = np.abs(np.subtract.outer(*[table["frequency"].to_numpy()] * 2))
        np.fill_diagonal(apart, np.inf)
        needed = np.minimum(table["days"].to_numpy(), 1 / apart.min(axis=1))
        needed = np.select(
            [table["species"] == 0, table["species"] == 1], [np.inf, 2 * needed], needed
        )
        resolved = duration * self.clock[1] >= _LEAST_CYCLES * needed
        return np.asarray(resolved & (table["equilibrium"] < _MAIN))

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        assert scales.survey.harmonics is not None
        rough = scales.survey.harmonics.reshape(-1, 2, len(self.names))
        return {role: self._up_to_the_response(role, rough) for role in self._main(0)} | {
            "long_period_sd": log_normal(np.sqrt(scales.survey.variance / 2) / 3, 1),
            _INDEPENDENT: log_normal(self.size / 200, 1.5),
        }

    def _up_to_the_response(self, role: str, rough: Floats) -> Prior:
        """A larger scale would loosen the ties, to explain a tide that changes within the record.

        The neighbours that it then invents spoil a prediction.
        """
        table = self._table
        equilibrium = table["equilibrium"].to_numpy() * (
            table["species"].to_numpy() == _SPECIES[role]
        )
        largest = equilibrium > _LARGEST * equilibrium.max()
        shares = equilibrium[largest] / _largest_of(_SPECIES[role])
        semi_majors = np.linalg.norm(rough[..., largest], 2, axis=(0, 1))
        responses = semi_majors / (np.sqrt(2) * shares)
        most = float(f"{responses.max(initial=self.size / 100):.3g}")
        return Prior(
            Call("Truncated", (log_normal(most / 2, 0.5).call, most / 100, most)), default=True
        )

    def over(self, series: Series, settings: Settings) -> Self:
        if not has_dates(series):
            raise EOUError(
                "The tide needs the date of each row; read a file that has dates, simulate at "
                'dates, or give the series an epoch, as in eou.Series(z, dt=1, time_unit="h", '
                'epoch="2010-01-01").'
            )
        start, next_day = times_in(series, ["1970-01-01T00:00Z", "1970-01-02T00:00Z"])
        clock = (_DAYS_AT_1970 - start / (next_day - start), 1 / (next_day - start))
        # Fill values and spikes have no say in the quartiles.
        quartiles = np.nanquantile(series.xy[:, : series.channels], [0.25, 0.75], axis=0)
        size = float(np.ptp(quartiles, axis=0).max() or np.nanstd(series.z))
        names = self.constituents or chosen_constituents(series.t * clock[1])
        found = dataclasses.replace(self, clock=tuple(map(float, clock)), size=size)
        return found._located(series)._holding(names)

    def _located(self, series: Series) -> Self:
        if self.latitude is not None:
            return self
        if series.latitude is None or np.isnan(series.latitude).all():
            notice(
                f"No latitude was given, so the tide's nodal corrections are for {USUAL_LATITUDE:g}"
                "°N. That can move a diurnal amplitude by a few percent; give Tides a latitude."
            )
            return dataclasses.replace(self, latitude=USUAL_LATITUDE)
        return dataclasses.replace(self, latitude=float(np.nanmedian(series.latitude)))

    def _holding(self, names: tuple[str, ...]) -> Self:
        table = catalogue().loc[list(names)]
        held = set(table["species"][(table["equilibrium"] > 0) | (table["species"] == 0)])
        roles = (*(role for role, species in _SPECIES.items() if species in held), _INDEPENDENT)
        return dataclasses.replace(self, names=names, roles=roles)

    def is_crowded(self, frequency: float) -> bool:
        compound = self._table["frequency"][self._table["species"] > 2]
        low, high = compound.min() - 2 * _SMOOTHNESS, compound.max() + 2 * _SMOOTHNESS
        return bool(low < frequency / self.clock[1] < high)

    @property
    def _needed(self) -> np.ndarray:
        return np.asarray(self._table["species"].isin([1, 2]) | bool(self.constituents))

    @property
    def needed_frequency(self) -> float:
        return float(self.frequencies[self._needed].max())

    def within(self, band: Band) -> Self:
        seen = in_band(self.frequencies, band) & in_band(-self.frequencies, band)
        if lost := ", ".join(self._table.index[self._needed & ~seen][:5]):
            raise EOUError(
                f"The band leaves out tides ({lost}), or one of their senses; widen it, give "
                "band=None, or list only the constituents within it."
            )
        return self._holding(tuple(self._table.index[seen]))

    @property
    def bare(self) -> Self:
        return type(self)(self.name, self.roles, channels=self.channels)

    @property
    def manner(self) -> str:
        return f"is the astronomical tide at latitude {self.latitude:g}°, in {self._counted}"

    @property
    def _counted(self) -> str:
        return f"{len(self.names)} constituent{'s' * (len(self.names) != 1)}"

    def methods(self) -> list[str]:
        return [
            f"The tide has {self._counted}, whose astronomical arguments and nodal corrections are "
            f"those of UTide {cite('codiga2011')} at latitude {self.latitude:g}°.",
            "Their coefficients have a Gaussian prior in which the response to the equilibrium "
            f"tide changes smoothly over {_SMOOTHNESS:g} cycles a day, and which is widened for "
            "any minor constituent that it fails to predict. They were integrated out while "
            "sampling, and drawn afterwards.",
        ]

    def remarks(self) -> dict[str, str]:
        return {_INDEPENDENT: f"for {self._counted}"} if self.names else {}


def _largest_of(species: int) -> float:
    return float(catalogue()["equilibrium"][catalogue()["species"] == species].max())


def chosen_constituents(days: Floats) -> tuple[str, ...]:
    """The usual ones that such times can show, whether or not they can tell them apart."""
    table = catalogue()[(catalogue()["days"] < np.inf) | catalogue().index.isin(_COMPOUNDS)]
    frequency, species, length = table["frequency"], table["species"], float(np.ptp(days))
    if length < 1 or (highest := 0.5 / short_step_of(days)) < frequency["M2"]:
        raise EOUError(
            "To choose its constituents, the tide needs a record of a day or more, with steps of "
            'six hours or less; name them instead, as in eou.Tides(constituents=["M2", "K1"]).'
        )
    cycles = np.where(table.index.isin(_LONG_PERIOD_SIZES), _LEAST_CYCLES, _CYCLES_IN_WEATHER)
    shown = (frequency * length >= cycles * (species == 0)) & (frequency < highest)
    return tuple(table.index[shown | species.isin([1, 2])])


class Tides(OneComponent):
    """The astronomical tide of a dated series, which ``Fit.constituents`` tabulates.

    Constituents, astronomical arguments and nodal factors are UTide's. A prior ties neighbouring
    constituents together, so none is dropped because a record is too short to separate it. Their
    coefficients are integrated out while sampling, and drawn afterwards.

    Parameters
    ----------
    latitude
        Degrees north. Left out, it is the series's own, or else 45 with a notice.
    constituents
        Names such as "M2". Left out, they are chosen from the record's length and step.
    name
        The prefix of its results.
    long_period_sd, diurnal_sd, semidiurnal_sd
        The prior standard deviations of the coefficients of SA, K1 and M2, which set those of the
        rest of each species.
    independent_sd
        That of a further part of every constituent, which is all that a shallow-water one has.
    """

    def __init__(
        self,
        /,
        latitude: float | None = None,
        constituents: Any = None,
        *,
        name: str = "tides",
        long_period_sd: Any = None,
        diurnal_sd: Any = None,
        semidiurnal_sd: Any = None,
        independent_sd: Any = None,
        **mistaken: Any,
    ) -> None:
        sizes = long_period_sd, diurnal_sd, semidiurnal_sd, independent_sd
        given = dict(zip(TidesComponent.ROLES, sizes, strict=True))
        for word in mistaken:
            raise unknown("parameter", word, ["latitude", "constituents", *given])
        if latitude is not None and not _is_latitude(latitude):
            raise EOUError(f"latitude is in degrees north, from -90 to 90, not {latitude!r}.")
        component = TidesComponent(
            name,
            tuple(given),
            latitude=None if latitude is None else float(latitude),
            constituents=() if constituents is None else _listed(constituents),
        )
        super().__init__(component, given)


def _is_latitude(given: Any) -> bool:
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    return is_number and -90 <= float(given) <= 90


def _listed(given: Any) -> tuple[str, ...]:
    words = given.replace(",", " ").split() if isinstance(given, str) else given
    if not isinstance(words, Iterable) or not (names := set(map(known_constituent, words))):
        raise EOUError('constituents takes names such as ["M2", "K1"]; give some, or leave it out.')
    return tuple(name for name in catalogue().index if name in names)
