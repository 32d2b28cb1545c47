"""Units of time."""

SECONDS_IN = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
    "week": 604800.0,
    "yr": 31557600.0,
}
_OTHER_SPELLINGS = {
    "ns": "nanosecond nanoseconds",
    "us": "microsecond microseconds µs",
    "ms": "millisecond milliseconds msec",
    "s": "second seconds sec secs",
    "min": "minute minutes mins",
    "hour": "hours h hr hrs",
    "day": "days d",
    "week": "weeks",
    "yr": "year years yrs y a",
}
_UNIT_OF = {
    word: unit for unit, words in _OTHER_SPELLINGS.items() for word in [unit, *words.split()]
}


def time_unit_named(text: str) -> str:
    """The usual spelling of a unit of time; any other label comes back as it is."""
    return _UNIT_OF.get(text.strip().lower(), text.strip())
