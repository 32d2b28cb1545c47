"""Which columns hold x, y, their errors and the time."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from bayes_eou.data import cells, names
from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.support.errors import EOUError


@dataclass
class Choice:
    """``values`` is x and y, or one complex column. ``time`` maps a role to its column: "time",
    with "clock" or "hour" where those stand apart, or the parts of a date."""

    values: list[Column]
    errors: list[Column]
    time: dict[str, Column]
    notes: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys([*self.time.values(), *self.values, *self.errors]))


def choose(table: Table, options: Options, id_column: Column | None = None) -> Choice:
    notes: list[str] = []
    asked = {
        option: find(table, option, getattr(options, option))
        for option in ("x", "y", "time", "x_error", "y_error")
        if getattr(options, option) is not None
    }
    free = [c for c in table.columns if c is not id_column and c not in asked.values()]
    free = [column for column in free if not column.is_padding]
    values = named_values(table, options)
    time = _time(table, asked.get("time"), [c for c in free if c not in values])
    free = [column for column in free if column not in [*values, *time.values()]]
    if not time and (not values or options.dt is None):
        time = _unnamed_time(table, free, 0 if values else 2, notes)
    if not values:
        values = _remaining_values(table, [c for c in free if c not in time.values()], notes)
    elif not values[0].named and values[0].size > 9 and _steadily_runs(values[0], table):
        notes.append(f"{values[0]}, taken as x, looks like the time; columns are counted from 1.")
    errors = _errors(values, asked, free, notes)
    roles = [*time.values(), *values, *dict.fromkeys(errors)]
    if len(set(roles)) < len(roles):
        twice = next(column for column in roles if roles.count(column) > 1)
        raise EOUError(f"'{twice}' is chosen twice; column numbers are counted from 1.")
    choice = Choice(values, errors, time, notes)
    if len({column.size for column in roles}) > 1:
        sizes = ", ".join(f"{column} has {column.size:,}" for column in choice.columns)
        raise EOUError(
            f"The lengths differ ({sizes}); choose others with {flag('x', 'y', 'time')}."
        )
    return choice


def no_time_step() -> EOUError:
    return EOUError(
        f"There is no time column, so no time step; give the step with {flag('dt')}, or name the "
        f"column with {flag('time')}."
    )


def find(table: Table, option: str, wanted: str | int) -> Column:
    """The column with that name, or failing that with that number."""
    text = str(wanted).strip()
    for form in (str, str.casefold, names.key_of):
        matches = [c for c in table.columns if form(text) and form(c.name) == form(text)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(table.columns.index(column) + 1) for column in matches)
            raise EOUError(
                f"Several columns are called {text!r}; give {flag(option)} as {numbers}."
            )
    if text.isdecimal() and 1 <= int(text) <= len(table.columns):
        return table.columns[int(text) - 1]
    raise EOUError(
        f"There is no column '{printable(text)}' for {flag(option)}; give a number counted from 1, "
        f"or one of: {_listed(table.columns)}."
    )


def named_values(table: Table, options: Options) -> list[Column]:
    """The columns of x and y that the options or the names point to, if any."""
    x = None if options.x is None else find(table, "x", options.x)
    y = None if options.y is None else find(table, "y", options.y)
    if x and x.is_complex and not y:
        return [x]
    if x and y:
        return [x, y]
    pairs = [
        pair for pair in _pairs(table.columns) if x in (None, pair[0]) and y in (None, pair[1])
    ]
    if (x or y) and len(pairs) != 1:
        raise EOUError(f"Give both {flag('x', 'y')}, from: {_listed(table.columns)}.")
    if not (x or y):
        pairs += [[column] for column in table.columns if column.is_complex]
    if len(pairs) > 1:
        candidates = "; ".join(" and ".join(map(str, pair)) for pair in pairs[:5])
        raise EOUError(
            f"Several columns could be the series ({candidates}); choose with {flag('x', 'y')}."
        )
    return pairs[0] if pairs else []


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:20])) + (", ..." if len(columns) > 20 else "")


def _pairs(columns: list[Column]) -> list[list[Column]]:
    words = {column: names.words_of(column.name) for column in columns if column.named}
    found = _pairs_by_words(words)
    standard = {c: names.words_of(str(c.attributes.get("standard_name", ""))) for c in words}
    return found or _pairs_by_words(standard)


def _pairs_by_words(words: dict[Column, names.Words]) -> list[list[Column]]:
    """Columns whose names differ only as x does from y. 'u' is preferred to 'u_filtered'."""
    called: dict[names.Words, list[Column]] = {}
    for column, name in words.items():
        if not (names.ERROR_WORDS | names.FLAG_WORDS) & set(name):
            called.setdefault(name, []).append(column)
    pairs = []
    for x_word, y_word in names.Y_WORD_OF:
        bare = (x_word,) in called and (y_word,) in called
        for name in [(x_word,)] if bare else [name for name in called if x_word in name]:
            partner = tuple(y_word if word == x_word else word for word in name)
            pairs += [[x, y] for x in called[name][:3] for y in called.get(partner, [])[:3]]
    return pairs


def _remaining_values(table: Table, free: list[Column], notes: list[str]) -> list[Column]:
    numeric = [c for c in free[:50] if c.name != cells.ROW_LABELS and _holds(c, cells.is_number)]
    if len(numeric) == 2:
        x, y = numeric
        if names.key_of(x.name) in names.LATITUDES and names.key_of(y.name) in names.LONGITUDES:
            x, y = y, x
        polar = {"speed", "spd", "wspd", "direction", "dir", "wdir", "amplitude", "phase"}
        if polar & {*names.words_of(x.name), *names.words_of(y.name)}:
            raise EOUError(
                f"'{x}' and '{y}' look like a size and an angle; convert them to two components, "
                f"or insist with {flag('x', 'y')}."
            )
        words = {word for c in numeric if c.named for word in names.words_of(c.name)}
        if words & {"x", "y", "u", "v", "east", "north", "id", *names.ERROR_WORDS}:
            raise EOUError(f"'{x}' and '{y}' are not a usual pair; choose with {flag('x', 'y')}.")
        if not x.named and _steadily_runs(x, table) and x.size > 9:
            raise EOUError(
                f"{x} looks like the time, which leaves one column of values where two are "
                f"needed; add the other, or insist with {flag('x', 'y')}."
            )
        if x.named:
            notes.append(f"Took '{x}' as x and '{y}' as y; {flag('x', 'y')} choose otherwise.")
        return [x, y]
    if len(numeric) < 2:
        raise EOUError(
            f"Two columns of numbers (or one complex) are needed besides the time, but there "
            f"{'is one' if numeric else 'are none'}; the columns are: {_listed(table.columns)}."
        )
    raise EOUError(
        f"Cannot tell which columns are x and y; choose with {flag('x', 'y')} from: "
        f"{_listed(table.columns)}."
    )


def _holds(column: Column, test: cells.Test) -> bool:
    """Whether most of the first filled cells pass the test."""
    texts = [str(cell) for cell in column.values.head(2000).dropna().head(30)]
    passed = [test(text) for text in texts if not cells.is_blank(text)]
    return 2 * sum(map(bool, passed)) > len(passed)


def _steadily_runs(column: Column, table: Table) -> bool:
    if column.is_complex or not _holds(column, cells.is_number):
        return False
    try:
        numbers = cells.to_numbers(column, table, Options())
    except EOUError:
        return False
    steps = np.diff(numbers[~np.isnan(numbers)])
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _counts_rows(column: Column) -> bool:
    first = column.values.head(100).tolist()
    return any(first == list(range(start, start + len(first))) for start in (0, 1))


def _time(table: Table, asked: Column | None, free: list[Column]) -> dict[str, Column]:
    parts = _calendar_parts([c for c in table.columns if c in free or c is asked])
    if asked:
        return parts if parts.get("year") is asked else _with_clock(table, asked, free)
    ranks = {c: meaning[0] for c in free if c.named and (meaning := names.time_meaning(c.name))}
    ranks |= {c: 0 for c in free if c.attributes.get("standard_name") == "time"}
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if parts and (not best or ranks[best[0]] == 2 or all(_holds(c, cells.is_clock) for c in best)):
        return parts | {"clock": best[0]} if best and _holds(best[0], cells.is_clock) else parts
    if not best or ranks[best[0]] == 2 or all(_holds(c, cells.is_clock) for c in best):
        dated = [c for c in free if c.kind in "MOSUT" and _holds(c, cells.is_date)]
        best = dated or best
    if len(best) > 1:
        best = [column for column in best if not _holds(column, cells.is_clock)] or best
    if len(best) > 1:
        raise EOUError(
            f"Several columns could be the time ({_listed(best)}); choose with {flag('time')}."
        )
    return _with_clock(table, best[0], free) if best else {}


def _with_clock(table: Table, day: Column, free: list[Column]) -> dict[str, Column]:
    """A date may have its time of day in another column."""
    time = {"time": day}
    if not _holds(day, cells.is_day):
        return time
    others = [column for column in free if column is not day]
    beside = table.columns[table.columns.index(day) + 1 :][:1]
    for column in others:
        likely = column in beside or (column.named and names.time_meaning(column.name))
        if likely and _holds(column, cells.is_clock):
            return time | {"clock": column}
    return time | _parts_among(others, ("hour", "minute", "second"))


def _parts_among(columns: list[Column], parts: Iterable[str]) -> dict[str, Column]:
    """The leading parts that are present. 'mm' is the month if it comes first."""
    found: dict[str, Column] = {}
    for part in parts:
        spellings = names.CALENDAR_PARTS[part]
        matches = [c for c in columns if names.key_of(c.name) in spellings]
        matches = [column for column in matches if column not in found.values()]
        if not matches:
            break
        found[part] = matches[0]
    return found


def _calendar_parts(columns: list[Column]) -> dict[str, Column]:
    clock = ("hour", "minute", "second")
    by_month = _parts_among(columns, ("year", "month", "day", *clock))
    by_day = _parts_among(columns, ("year", "doy", *clock))
    parts = max(by_month, by_day, key=len)
    return parts if len(parts) > 1 else {}


def _unnamed_time(
    table: Table, free: list[Column], needed: int, notes: list[str]
) -> dict[str, Column]:
    """The first column, if it only rises or only falls and enough others remain for values."""
    for column in free:
        if column.name == cells.INDEX and column.kind in "fm":
            return {"time": column}
    if len(free) <= needed:
        return {}
    first = free[0]
    if first.named and not table.typed:
        return {}
    if first.name == cells.ROW_LABELS and _counts_rows(first):
        return {}
    if not _steadily_runs(first, table):
        return {}
    if first.named:
        leftmost = next(column for column in table.columns if not column.is_padding)
        if first is not leftmost or names.is_usual(first.name) or _counts_rows(first):
            return {}
        notes.append(f"Took '{first}' as the time; {flag('time')} chooses otherwise.")
    return {"time": first}


def _errors(
    values: list[Column], asked: dict[str, Column], free: list[Column], notes: list[str]
) -> list[Column]:
    given = [asked[option] for option in ("x_error", "y_error") if option in asked]
    if len(given) == 1:
        raise EOUError(f"Give both {flag('x_error', 'y_error')}; they may name the same column.")
    if given:
        return given
    keys = {column: names.key_of(column.name) for column in free if column.named}
    found = []
    for value, other in zip(values, values[::-1], strict=True):
        words = names.words_of(value.name)
        stems = {"".join(words), *(set(words) - set(names.words_of(other.name)))}
        stems |= {stem[0] for stem in stems & {"east", "north"}}
        spellings = {a + b for a in names.ERROR_WORDS for b in stems}
        spellings |= {b + a for a in names.ERROR_WORDS for b in stems} | {"s" + b for b in stems}
        found.append([c for c in keys if keys[c] in spellings or _is_error_of(c, words)])
    if not any(found):
        found = [[column for column in keys if keys[column] in names.ERROR_WORDS]]
        if len(found[0]) == 1:
            notes.append(f"Took '{found[0][0]}' as the standard error of both x and y.")
    if any(len(candidates) > 1 for candidates in found):
        raise EOUError(
            f"Several columns could be the errors ({_listed([c for f in found for c in f])}); "
            f"choose with {flag('x_error', 'y_error')}."
        )
    if any(found) and not all(found):
        notes.append(f"Left out '{max(found, key=len)[0]}', as only one coordinate has errors.")
    return [found[0][0], found[-1][0]] if all(found) else []


def _is_error_of(column: Column, words: names.Words) -> bool:
    """As 'x_err_mas' is of 'x_mas'."""
    own = names.words_of(column.name)
    return own != words and tuple(w for w in own if w not in names.ERROR_WORDS) == words
