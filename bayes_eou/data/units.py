"""Units of time."""

_UNITS = {
    "ns nanosecond nanoseconds": 1e-9,
    "us microsecond microseconds µs": 1e-6,
    "ms millisecond milliseconds msec msecs": 1e-3,
    "s second seconds sec secs": 1.0,
    "min minute minutes mins": 60.0,
    "hour hours h hr hrs": 3600.0,
    "day days d": 86400.0,
    "week weeks": 604800.0,
    "month months mon mo": 2629800.0,
    "yr year years yrs y a": 31557600.0,
}
SECONDS_IN = {words.split()[0]: seconds for words, seconds in _UNITS.items()}
# The customary counts of time, each with the moment at which it is zero.
ORIGINS = {
    "mjd": "1858-11-17",
    "jd": "-4713-11-24T12",
    "true julian day": "-4713-11-24",
    "excel": "1899-12-30",
    "datenum": "-0001-12-31",
    "unix": "1970-01-01",
}
_UNIT_OF = {word: words.split()[0] for words in _UNITS for word in words.split()}
_UNIT_OF |= {name: name for name in ORIGINS}


def time_unit_named(text: str) -> str:
    """The usual spelling of a unit of time; any other label comes back as it is."""
    return _UNIT_OF.get(text.strip().lower(), text.strip())
