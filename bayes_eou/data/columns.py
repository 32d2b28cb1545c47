"""Which columns hold x, y, their errors and the time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_eou.data import cells, names
from bayes_eou.data.conventions import ancillaries
from bayes_eou.data.options import flag
from bayes_eou.data.table import Column, Table, listed
from bayes_eou.data.time_columns import named_time, steadily_runs, unnamed_time
from bayes_eou.support.errors import EOUError

_CHOOSE = f"choose with {flag('x', 'y')}, or one channel with {flag('value')}"
_PAIR_WORDS = {"x", "y", "u", "v", "east", "north"}
_SPEED = re.compile(r"spe?e?d|^(amplitude|mag|magnitude|sog|hcsp)$")
_DIRECTION = re.compile(r"dir(ection)?\d*$|^dir|^(bearing|phase|heading|course|cog|hcdt)$")
_EAST, _NORTH = re.compile(r"east|^(ost|lon|zonal)"), re.compile(r"nor(th|d)|^(lat|merid)")


class Choice(NamedTuple):
    values: list[Column]  # x and y, speed and direction, one complex column, or one channel.
    errors: list[Column]
    time: dict[str, Column]

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys([*self.time.values(), *self.values, *self.errors]))

    @property
    def channels(self) -> int:
        return 2 if self.values[0].kind == "c" else len(self.values)


def choose(table: Table) -> Choice:
    options = table.options
    given = {name: getattr(options, name) for name in ("time", "x_error", "y_error")}
    asked = {name: table.find(name, each) for name, each in given.items() if each is not None}
    values = named_values(table)
    taken = [*values, *asked.values()]
    free = [c for c in table.columns if not (c.is_aside or c.ids or c in taken)]
    time = named_time(table, asked.get("time"), free)
    if not time and (not values or options.dt is None):
        # A few values can run one way by chance.
        lacks_times = options.dt is None and table.dt is None and free and free[0].size > 9
        time = unnamed_time(table, free, 0 if values else 1 if lacks_times else 2)
    free = [column for column in free if column not in time.values()]
    if not values:
        values = _remaining_values(table, free)
    elif not values[0].named and values[0].size > 9 and steadily_runs(values[0], table):
        table.notes.append(f"{values[0]} looks like the time, not x; columns are counted from 1.")
    elif options.speed is None and len(values) == 2 and all(map(any, _polar(values))):
        table.notes.append(f"Took a speed and an angle as x and y; see {flag('speed')}.")
    errors = [asked[name] for name in ("x_error", "y_error") if name in asked and options.errors]
    if options.errors and options.speed is None:
        errors = errors or _errors(values, free, table)
    choice = Choice(values, errors, time)
    stated = [name for name in ("x_error", "y_error") if name in asked]
    if stated and choice.channels == 1 and stated != ["x_error"]:
        raise EOUError(
            f"The series has one channel, so give its errors as {flag('x_error')} alone."
        )
    if len(stated) == 1 and choice.channels == 2:
        raise EOUError(f"Give both {flag('x_error', 'y_error')}; they may name one column.")
    roles = [*time.values(), *values, *dict.fromkeys(choice.errors)]
    for twice in (column for column in roles if roles.count(column) > 1):
        raise EOUError(f"'{twice}' is chosen twice; column numbers are counted from 1.")
    if len({column.size for column in roles}) > 1:
        sizes = ", ".join(f"{column} has {column.size:,}" for column in choice.columns)
        raise EOUError(f"The lengths differ ({sizes}); choose with {flag('x', 'y', 'time')}.")
    if not time and options.dt is None and table.dt is None:
        remedy = f"give the step with {flag('dt')}, or name the column with {flag('time')}"
        raise EOUError(f"There is no time column, so no time step; {remedy}.")
    return choice


def named_values(table: Table) -> list[Column]:
    """The columns of the values that the options or the names point to, if any."""
    options = table.options
    if options.speed is not None:
        return [table.find("speed", options.speed), table.find("direction", options.direction)]
    if options.value is not None:
        if (value := table.find("value", options.value)).kind == "c":
            raise EOUError(f"'{value}' is complex, so it has two channels; give it as {flag('x')}.")
        return [value]
    x = None if options.x is None else table.find("x", options.x)
    y = None if options.y is None else table.find("y", options.y)
    if x and (y or x.kind == "c"):
        return [x, y] if y else [x]
    # Coordinates say where the data were measured. They are the series only if nothing else is.
    data = [column for column in table.columns if not column.is_coordinate]
    pool = table.columns if x or y or sum(1 + (c.kind == "c") for c in data) < 2 else data
    standard = {c: names.words_of(str(c.attributes.get("standard_name", ""))) for c in pool}
    words, usual = {column: column.words for column in pool}, names.Y_WORD_OF
    pairs = _pairs(words, usual) or _pairs(standard, usual) or _pairs(words, names.RARER_PAIRS)
    pairs = [pair for pair in pairs if x in (None, pair[0]) and y in (None, pair[1])]
    if (x or y) and len(pairs) != 1:
        options_named = f"both {flag('x', 'y')}, or {flag('value')} for one channel"
        raise EOUError(f"Give {options_named}, from: {listed(table.columns)}.")
    pairs += [[column] for column in pool if column.kind == "c" and not (x or y)]
    if len(pairs) > 1:
        candidates = "; ".join(" and ".join(map(str, pair)) for pair in pairs[:5])
        raise EOUError(f"Several columns could be the series ({candidates}); {_CHOOSE}.")
    return pairs[0] if pairs else []


def _pairs(words: dict[Column, names.Words], known: Sequence[names.Words]) -> list[list[Column]]:
    """Columns whose names differ only as x does from y. 'u' is preferred to 'u_filtered'."""
    called: dict[names.Words, list[Column]] = {}
    for column, name in words.items():
        if not (names.ERROR_WORDS | names.FLAG_WORDS) & set(name):
            called.setdefault(name, []).append(column)
    pairs = []
    for x_word, y_word in known:
        bare = (x_word,) in called and (y_word,) in called
        for name in [(x_word,)] if bare else [name for name in called if x_word in name]:
            partner = tuple(y_word if word == x_word else word for word in name)
            pairs += [[x, y] for x in called[name][:3] for y in called.get(partner, [])[:3]]
    return pairs


def _polar(columns: list[Column]) -> list[list[Column]]:
    """Those that are named as speeds, and those that are named as directions."""
    return [[c for c in columns if any(map(kind.search, c.words))] for kind in (_SPEED, _DIRECTION)]


def _remaining_values(table: Table, free: list[Column]) -> list[Column]:
    numeric = [c for c in free[:50] if cells.holds(c, cells.is_number)]
    numeric = [column for column in numeric if column.name != cells.ROW_LABELS]
    speeds, directions = _polar(free)
    if not directions and (lone := _lone_channel(numeric)):
        return [lone]
    if (speeds and directions) or (len(numeric) == 2 and sum(map(len, _polar(numeric))) == 1):
        cause = f"It seems to hold a size and an angle ({listed(speeds + directions)})"
        raise EOUError(f"{cause}; give {flag('speed', 'direction', 'heading')}, or {_CHOOSE}.")
    if len(numeric) < 2:
        cause = "There is no column of values besides the time"
        raise EOUError(f"{cause}; {_CHOOSE} from: {listed(table.columns)}.")
    if len(numeric) > 2:
        raise EOUError(f"Cannot tell which are x and y; {_CHOOSE} from: {listed(table.columns)}.")
    x, y = numeric[::-1] if _lies_east_of(*numeric[::-1]) > _lies_east_of(*numeric) else numeric
    if {*x.words, *y.words} & {*_PAIR_WORDS, "id", *names.ERROR_WORDS}:
        raise EOUError(f"'{x}' and '{y}' are not a usual pair; {_CHOOSE}.")
    if {*x.words, *y.words} & names.SCALAR_WORDS and not _lies_east_of(x, y):
        cause = f"'{x}' and '{y}' are no vector, so which is meant?"
        raise EOUError(f"{cause} Name it with {flag('value')}, or give both {flag('x', 'y')}.")
    # Fewer than ten values of a slow oscillation can run one way too.
    if not x.named and steadily_runs(x, table) and x.size > 9:
        raise EOUError(f"{x} looks like the time, which leaves one column; {_CHOOSE}.")
    if x.named:
        table.notes.append(f"Took '{x}' as x and '{y}' as y; {flag('x', 'y')} choose otherwise.")
    return [x, y]


def _lone_channel(numeric: list[Column]) -> Column | None:
    """The only column, or the only one beside its errors, its flags and its coordinates."""
    beside = {*names.ERROR_WORDS, *names.FLAG_WORDS, *names.LONGITUDES, "lat", "latitude"}
    data = [column for column in numeric if not (column.is_coordinate or beside & {*column.words})]
    # An x with its errors has more likely lost its y.
    if len(data) != 1 or (len(numeric) > 1 and _PAIR_WORDS & {*data[0].words}):
        return None
    return data[0]


def _lies_east_of(x: Column, y: Column) -> int:
    """How many signs there are that these two are x and y, as in BHE and BHN."""
    east, north = (re.findall("[a-z]+", c.described("standard_name", "long_name")) for c in (x, y))
    signs = [any(map(_EAST.search, east)), any(map(_NORTH.search, north))]
    for a, b in names.Y_WORD_OF:
        places = (found.span() for found in re.finditer(a, x.key))
        signs.append(any(x.key[:start] + b + x.key[end:] == y.key for start, end in places))
    return sum(signs)


def _errors(values: list[Column], free: list[Column], table: Table) -> list[Column]:
    is_lone = Choice(values, [], {}).channels == 1
    found = [_errors_of(*pair, free, table) for pair in zip(values, values[::-1], strict=True)]
    if not any(found):
        found = [[column for column in free if column.key in names.ERROR_WORDS]]
        if len(found[0]) == 1:
            numbers = cells.to_numbers(shared := found[0][0], table)
            # An ADCP's error velocity is signed. One negative number alone may be a fill value.
            if len(set(numbers[numbers < 0][:1000])) > 1:
                table.notes.append(f"Left out '{shared}', which is signed, so no standard error.")
                return []
            whose = f"'{values[0]}'" if is_lone else "both x and y"
            table.notes.append(f"Took '{shared}' as the standard error of {whose}.")
    if any(len(candidates) > 1 for candidates in found):
        cause = f"Several columns could be the errors ({listed(c for f in found for c in f)})"
        options = flag("x_error") if is_lone else flag("x_error", "y_error")
        raise EOUError(f"{cause}; choose with {options}, or give errors=False.")
    if any(found) and not all(found):
        table.notes.append(f"Left out '{max(found, key=len)[0]}': only one coordinate has errors.")
    return [found[0][0], found[-1][0]][: 2 - is_lone] if all(found) else []


def _errors_of(value: Column, other: Column, free: list[Column], table: Table) -> list[Column]:
    """Those that the file links to the value, or else those named as 'sx' or 'x_err_mas' are."""
    linked = ancillaries(value, table)
    if declared := [c for c in linked if "standard_error" in c.described("standard_name")]:
        return declared
    stems = {value.key, *(set(value.words) - set(other.words))}
    stems |= {stem[0] for stem in stems & {"east", "north"}}
    spellings = {key for a in names.ERROR_WORDS for b in stems for key in (a + b, b + a, "s" + b)}
    bare = {c: tuple(word for word in c.words if word not in names.ERROR_WORDS) for c in free}
    found = [c for c in free if c.key in spellings or c.words != bare[c] == value.words]
    return found if value.named else []
