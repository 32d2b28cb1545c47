"""From a table to a Series."""

from dataclasses import replace

import numpy as np

from bayes_eou.data import cells, fills, names, polar
from bayes_eou.data.columns import Choice, choose, no_time_step
from bayes_eou.data.options import Options, flag
from bayes_eou.data.rows import count, in_time_order
from bayes_eou.data.series import Series
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.data.times import finish, read_times
from bayes_eou.data.units import time_unit_named
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

_UNIT_SPELLINGS = {'"': "arcsec", "''": "arcsec", "-": "", "1": ""}


def to_series(table: Table, options: Options, name: str, id_column: Column | None = None) -> Series:
    choice = choose(table, options, id_column)
    notes = [*table.notes, *choice.notes]
    values = _numbers(choice, table, options, notes)
    if np.isnan(values[:, :2]).all():
        raise EOUError(
            f"There are no values in {' and '.join(map(str, choice.values))}; choose other "
            f"columns with {flag('x', 'y')}."
        )
    for column, part in zip(choice.values, values.T, strict=False):
        if np.isnan(part).all():
            notes.append(f"'{column}' has no values, so only one coordinate is observed.")
    if options.dt is not None:
        values, t, time_unit, epoch = _at_given_step(values, choice, table, options, notes)
    elif choice.time:
        values, t, time_unit, epoch = _at_own_times(values, choice, table, options, notes)
    elif table.dt is not None:
        notes.append(f"Took the file's dt = {table.dt:g} as the time step.")
        stepped = replace(options, dt=table.dt)
        values, t, time_unit, epoch = _at_given_step(values, choice, table, stepped, notes)
    else:
        raise no_time_step()
    xy = values[:, :2]
    sigma = polar.usable_errors(values[:, 2:], xy, notes) if choice.errors else None
    used = [str(column) for column in choice.columns]
    return Series(
        xy,
        t=t,
        sigma=sigma,
        unit=_unit(choice, options, notes),
        time_unit=time_unit,
        name=name,
        layout=f"{table.layout} ({', '.join(used)})",
        epoch=epoch,
        notes=list(dict.fromkeys(notes)),
    )


def _numbers(choice: Choice, table: Table, options: Options, notes: list[str]) -> Floats:
    """x, y and any errors, side by side."""
    columns = [choice.values[0], choice.values[-1], *choice.errors]
    values = np.empty((columns[0].size, len(columns)))
    if len(choice.values) == 1:
        values[:, :2] = cells.to_complex(columns[0], table, options)
    for k, column in enumerate(columns):
        if k > 1 or len(choice.values) == 2:
            values[:, k] = cells.to_numbers(column, table, options)
        part = values[:, k]
        if k > 1:
            part[np.isnan(values[:, k - 2])] = np.nan
        fills.blank_declared(part, options)
        fills.blank_invalid(part, column, notes)
        fills.check_fills(part, column, table, options, notes)
        wrong = np.isinf(part) | ((part < 0) & (k > 1))
        if wrong.any():
            row = int(wrong.argmax())
            raise EOUError(
                f"{part[row]:g} in {table.place(row)} of '{column}' is not a possible "
                f"{'error' if k > 1 else 'value'}; correct it, or name it in {flag('missing')}."
            )
    return values


Timed = tuple[Floats, Floats, str, str]


def _at_own_times(
    values: Floats, choice: Choice, table: Table, options: Options, notes: list[str]
) -> Timed:
    times = read_times(choice.time, table, options, notes)
    counts, place = times.counts, table.place
    timeless = np.isnan(counts)
    if timeless.all():
        raise EOUError(
            f"The time column is empty; choose another with {flag('time')}, or give {flag('dt')}."
        )
    if timeless.any():
        lost = timeless & ~np.isnan(values[:, :2]).all(axis=1)
        if lost.any():
            first = place(int(lost.argmax()))
            notes.append(f"Left out {count(lost.sum(), 'row')} with no time, first {first}.")
        rows = np.flatnonzero(~timeless)
        counts, values, place = counts[rows], values[rows], table.take(rows).place
    remedy = f", read several series as a batch, or give the step with {flag('dt')}"
    order = in_time_order(counts, values, place, notes, remedy)
    return values[order], *finish(times, counts[order], options)


def _at_given_step(
    values: Floats, choice: Choice, table: Table, options: Options, notes: list[str]
) -> Timed:
    dt = float(options.dt or 0)
    unit = time_unit_named(options.time_unit or "")
    if choice.time:
        own_notes: list[str] = []
        try:
            own = _at_own_times(values, choice, table, options, own_notes)
        except EOUError:
            notes.append(f"Ignored the times, and took the rows as they stand, {dt:g} apart.")
        else:
            notes += own_notes
            values, t = own[:2]
            steps = np.diff(t) / dt
            if not steps.size or (
                round(steps.min()) == 1 and np.allclose(steps, np.rint(steps), 1e-3)
            ):
                return own
            if np.ptp(steps) > 0.5 * steps.min():
                raise EOUError(
                    f"The file's own times are unevenly spaced, and do not follow dt = {dt:g}; "
                    f"leave out {flag('dt')}, or delete the time column."
                )
            notes.append(f"Used dt = {dt:g} in place of the file's step of {steps.mean() * dt:g}.")
            return values, np.arange(len(values), dtype=float) * dt, unit, own[3]
    if table.typed:
        filled = np.flatnonzero(~np.isnan(values[:, :2]).all(axis=1))
        values = values[: filled[-1] + 1]
        if len(values) > len(filled):
            notes.append(f"Took {count(len(values) - len(filled), 'empty row')} as missing values.")
    if table.uneven:
        notes.append("The index skips rows, but the rows were taken as evenly spaced.")
    return values, np.arange(len(values), dtype=float) * dt, unit, ""


def _unit(choice: Choice, options: Options, notes: list[str]) -> str:
    units = {}
    for column in [*choice.values, *choice.errors]:
        unit = printable(column.unit or names.unit_in(column.name)).strip()
        if unit := _UNIT_SPELLINGS.get(unit, unit):
            units[column] = unit
    # Degrees east and degrees north are one unit.
    kinds = {unit.lower().split("_")[0].replace(" ", "") for unit in units.values()}
    stated = next(iter(units.values()), "")
    if options.unit is not None:
        if kinds - {options.unit.lower().replace(" ", "")}:
            notes.append(f"Labelled the values '{options.unit}', unconverted from '{stated}'.")
        return options.unit
    if len(kinds) > 1:
        listed = ", ".join(f"{column} in {unit}" for column, unit in units.items())
        raise EOUError(
            f"The units differ ({listed}); convert them or, if they are the same, name the unit "
            f"with {flag('unit')}."
        )
    return stated.removesuffix("_east")
