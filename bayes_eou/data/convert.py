"""From a table to a Series."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_eou.data import cells, conventions, fills, names, polar, quality, vectors
from bayes_eou.data.columns import Choice, choose
from bayes_eou.data.options import flag
from bayes_eou.data.rows import count, in_time_order
from bayes_eou.data.series import Series
from bayes_eou.data.table import Column, Table, listed
from bayes_eou.data.times import finish, read_times, wanted_unit
from bayes_eou.data.zones import ZoneError
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

_UNIT_SPELLINGS = {'"': "arcsec", "''": "arcsec", "-": "", "1": ""}
_UNIT_SPELLINGS |= {unit.upper(): unit for unit in names.UNITS}
_REMEDY = f", give {flag('select')} or {flag('time')}, or if no row is absent {flag('dt')}"

Timed = tuple[Floats, Floats, str, str]  # The values, their times, the unit and the epoch.


def to_series(table: Table, name: str) -> Series:
    choice, notes = choose(table), table.notes
    values, width = _numbers(choice, table), 2 + len(choice.errors)
    empty = np.asarray(np.isnan(values[:, : choice.channels]).all(axis=0))
    if empty.all():
        remedy = f"choose other columns with {flag('x', 'y')} or {flag('value')}"
        raise EOUError(f"There are no values in {listed(choice.values)}; {remedy}.")
    if empty.any():
        column = choice.values[-1 if empty[1] else 0]
        notes.append(f"'{column}' has no values, so only one coordinate is observed.")
    fills.note_zeros(values[:, : choice.channels], table)
    quality.note_unread_flags(choice.values, table)
    if latitudes := _latitudes(choice, table):
        values = np.column_stack([values, *latitudes])
    timed = _at_own_times if choice.time and table.options.dt is None else _at_given_step
    values, t, time_unit, epoch = timed(values, choice, table)
    if table.options.zone is not None and not epoch:
        notes.append(f"The times are not dates, so {flag('zone')} had no effect.")
    xy, unit = values[:, :2], _unit(choice, table)
    vectors.unwrap_longitude(xy[:, 0], choice.values[0], unit, table)
    xy = xy[:, : choice.channels]
    sigma = polar.usable_errors(values[:, 2:width], xy, notes) if choice.errors else None
    layout, notes = f"{table.layout} ({listed(choice.columns)})", list(dict.fromkeys(notes))
    labels: Any = {"unit": unit, "time_unit": time_unit, "layout": layout, "epoch": epoch}
    labels["latitude"] = values[:, width] if latitudes else None
    return Series(xy, t=t, sigma=sigma, name=name, notes=notes, zone=epoch and table.zone, **labels)


def _numbers(choice: Choice, table: Table) -> Floats:
    """x, y and any errors, side by side. One channel has NaN for y."""
    x, y = choice.values[0], choice.values[-1]
    values = np.full((x.size, 2 + len(choice.errors)), np.nan)
    if table.options.speed is not None:
        speed = _cleaned(cells.to_numbers(x, table), x, table, "speed")
        values[:, :2] = vectors.components(speed, y, table)
    else:
        parts = cells.to_complex(x, table).T if len(choice.values) < choice.channels else None
        for k, column in enumerate((x, y)[: choice.channels]):
            part = cells.to_numbers(column, table) if parts is None else parts[k]
            values[:, k] = _cleaned(part, column, table, "value")
    for k, column in enumerate(choice.errors):
        errors = np.where(np.isnan(values[:, k]), np.nan, cells.to_numbers(column, table))
        errors = _cleaned(errors, column, table, "error")
        values[:, k + 2] = conventions.standard_errors(errors, column, table)
    return values


def _latitudes(choice: Choice, table: Table) -> list[Floats]:
    """The one column of them beside the values, if it can be read. Few models need it."""
    named = [
        column
        for column in table.columns
        if column.words[:1] in (("lat",), ("latitude",)) and column.size == choice.values[0].size
        if not (names.ERROR_WORDS | names.FLAG_WORDS) & set(column.words)
    ]
    with suppress(EOUError):
        if len(named) == 1 and named[0] not in choice.columns and "rad" not in named[0].described():
            degrees = cells.to_numbers(named[0], replace(table, notes=[]))
            fills.blank_declared(degrees, table.options)
            degrees *= -1 if {"s", "south"} & set(re.findall("[a-z]+", named[0].described())) else 1
            return [np.where(np.abs(degrees) <= 90, degrees, np.nan)]
    return []


def _cleaned(numbers: Floats, column: Column, table: Table, noun: str) -> Floats:
    fills.blank_declared(numbers, table.options)
    conventions.blank_declared(numbers, column, table)
    quality.blank_flagged(numbers, column, table)
    fills.check_fills(numbers, column, table, is_value=noun != "error")
    remedy = "give errors=False (--no-errors)" if noun == "error" else "correct it"
    problem = f"is not a possible {noun}; {remedy}, or name it in {flag('missing')}"
    table.refuse(np.isinf(numbers) | ((numbers < 0) & (noun != "value")), numbers, problem, column)
    return numbers


def _at_own_times(values: Floats, choice: Choice, table: Table) -> Timed:
    times = read_times(choice.time, table)
    counts, place = times.counts, table.place
    timeless = np.isnan(counts)
    if timeless.all():
        raise EOUError(f"There are no times; choose with {flag('time')}, or give {flag('dt')}.")
    if timeless.any():
        if (lost := timeless & ~np.isnan(values[:, :2]).all(axis=1)).any():
            first = place(int(lost.argmax()))
            table.notes.append(f"Left out {count(lost.sum(), 'row')} with no time, first {first}.")
        rows = np.flatnonzero(~timeless)
        counts, values, place = counts[rows], values[rows], lambda k: table.place(rows[k])
    order = in_time_order(counts, values[:, : 2 + len(choice.errors)], place, table.notes, _REMEDY)
    return values[order], *finish(times, counts[order], table)


def _at_given_step(values: Floats, choice: Choice, table: Table) -> Timed:
    dt, notes, epoch = float(table.options.dt or table.dt or 0), table.notes, ""
    if table.options.dt is None:
        notes.append(f"Took the file's dt = {dt:g} as the time step.")
    if choice.time:
        try:
            own = _at_own_times(values, choice, trial := replace(table, notes=[]))
        except ZoneError:
            raise
        except EOUError:
            notes.append(f"Ignored the times, and took the rows as they stand, {dt:g} apart.")
        else:
            notes += trial.notes
            table.zone = trial.zone
            values, t, _, epoch = own
            steps = np.diff(t) / dt
            if len(t) < 2 or (round(steps.min()) == 1 and np.allclose(steps, np.rint(steps), 1e-3)):
                return own
            # A missing row would double a step, so steps within half of each other are one step,
            # jittered.
            if np.ptp(steps) > 0.5 * steps.min():
                cause = f"The file's own times are unevenly spaced, and do not follow dt = {dt:g}"
                raise EOUError(f"{cause}; leave out {flag('dt')}, or delete the time column.")
            notes.append(f"Used dt = {dt:g} in place of the file's step of {steps.mean() * dt:g}.")
            table = replace(table, typed=False, uneven=False)
    if table.typed:
        filled = np.flatnonzero(~np.isnan(values[:, :2]).all(axis=1))
        values = values[: filled[-1] + 1]
        if len(values) > len(filled):
            notes.append(f"Took {count(len(values) - len(filled), 'empty row')} as missing values.")
    if table.uneven:
        notes.append("The index skips rows, but the rows were taken as evenly spaced.")
    return values, np.arange(len(values), dtype=float) * dt, wanted_unit(table.options), epoch


def _unit(choice: Choice, table: Table) -> str:
    units, given = dict[Column, str](), table.options.unit
    for column in [*choice.values[: 2 if table.options.speed is None else 1], *choice.errors]:
        unit = column.stated_unit or names.unit_ending(column.name)
        if (unit := _UNIT_SPELLINGS.get(unit, unit)) and not (units and "%" in unit):
            units[column] = unit
    # Degrees east and degrees north are one unit.
    kinds = {unit.lower().split("_")[0].replace(" ", "") for unit in units.values()}
    stated = next(iter(units.values()), "")
    if given is not None and kinds - {given.lower().replace(" ", "")}:
        table.notes.append(f"Labelled the values '{given}', unconverted from '{stated}'.")
    if given is None and len(kinds) > 1:
        each = ", ".join(f"{column} in {unit}" for column, unit in units.items())
        remedy = f"convert them or, if they are the same, name the unit with {flag('unit')}"
        remedy += f"; {flag('value')} reads one of them alone" * (choice.channels == 2)
        raise EOUError(f"The units differ ({each}); {remedy}.")
    return stated.removesuffix("_east") if given is None else given
