"""What the usual column names mean."""

import re
import unicodedata

from bayes_eou.data.units import SECONDS_IN, time_unit_named

Words = tuple[str, ...]

_PAIRS = """
    x/y u/v east/north eastward/northward easting/northing e/n ew/ns zonal/meridional re/im
    real/imag real/imaginary xp/yp pmx/pmy xpole/ypole ve/vn vx/vy ux/uy uo/vo de/dn u10/v10
    ucur/vcur uvel/vvel uwnd/vwnd ugos/vgos taux/tauy
"""
Y_WORD_OF = [tuple(pair.split("/")) for pair in _PAIRS.split()]
LONGITUDES = {"lon", "long", "longitude"}
LATITUDES = {"lat", "latitude"}
ERROR_WORDS = {
    *("err", "error", "errors", "er", "sigma", "sig", "σ", "sd", "std", "stdev", "stddev"),
    *("se", "stderr", "unc", "uncertainty"),
}
FLAG_WORDS = {"qc", "flag", "flags", "quality", "status"}
CALENDAR_PARTS = {
    "year": {"year", "yr", "yyyy", "yy"},
    "month": {"month", "mon", "mo", "mm"},
    "day": {"day", "dd", "dy"},
    "doy": {"doy", "dayofyear", "yday", "yearday"},
    "hour": {"hour", "hh", "hr"},
    "minute": {"minute", "min", "mn", "mi", "mm"},
    "second": {"second", "sec", "ss"},
}

_TIME_WORDS = {"t", "time", "times", "date", "dates", "datetime", "timestamp", "epoch", "elapsed"}
_TIME_QUALIFIERS = {"utc", "gmt", "local", "iso", "stamp", "in", "obs", "valid", "unix", "posix"}
_DAY_COUNTS = {"mjd": "mjd", "modifiedjuliandate": "mjd", "jd": "jd", "juliandate": "jd"}
_DECIMAL_YEARS = {"decimalyear", "decyear", "decyr", "yeardecimal", "fractionalyear", "yyyyyyyy"}
_UNIT_SUFFIXES = {"mas", "arcsec", "mm", "cm", "m", "km", "m/s", "cm/s", "mm/s", "deg"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*[^\d()\[\]][^()\[\]]*)[)\]]\s*")


def split_unit(name: str) -> tuple[str, str]:
    """'u (m/s)' as 'u' and 'm/s'."""
    match = _BRACKETED.fullmatch(name[:200])
    return (match[1], match[2].strip()) if match else (name, "")


def words_of(name: str) -> Words:
    bare = unicodedata.normalize("NFKC", split_unit(name)[0])
    bare = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Za-z])(?=[A-Z][a-z]{2})", " ", bare)
    return tuple(re.findall(r"[^\W_]+", bare.lower()))


def key_of(name: str) -> str:
    return "".join(words_of(name))


def unit_in(name: str) -> str:
    """The unit in 'u (m/s)' or 'u_cm_s'."""
    words = words_of(name)[1:]
    suffixes = ["/".join(words[-2:]), "/".join(words[-1:])]
    return split_unit(name)[1] or next((s for s in suffixes if s in _UNIT_SUFFIXES), "")


def time_meaning(name: str) -> tuple[int, str] | None:
    """For a name of time, its rank (the lowest is preferred) and the unit that it implies."""
    words, key = words_of(name), key_of(name)
    if key in _DAY_COUNTS:
        return 1, _DAY_COUNTS[key]
    if key in _DECIMAL_YEARS:
        return 1, "yr"
    if "since" in words[1:2] and time_unit_named(words[0]) in SECONDS_IN:
        return 1, name
    if key in ("utc", "gmt"):
        return 1, ""
    rest = [time_unit_named(w) for w in words if w not in _TIME_WORDS | _TIME_QUALIFIERS]
    if len(rest) > 1 or (rest and rest[0] not in {*SECONDS_IN, "mjd", "jd"}):
        return None
    unit = "unix" if {"unix", "posix"} & set(words) and rest in ([], ["s"]) else "".join(rest)
    if _TIME_WORDS & set(words):
        return 0, unit
    return (1, unit) if unit in ("mjd", "jd") else (2, unit) if unit and len(key) > 1 else None


def is_usual(name: str) -> bool:
    key = key_of(name)
    words = {key, *words_of(name)[:1], *words_of(name)[-1:]} if len(words_of(name)) < 4 else {key}
    return (
        time_meaning(name) is not None
        or key in LONGITUDES | LATITUDES
        or any(key in spellings for spellings in CALENDAR_PARTS.values())
        or any(words.intersection(pair) for pair in Y_WORD_OF)
    )
