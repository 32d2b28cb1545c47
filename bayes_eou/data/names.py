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
RARER_PAIRS = [("uu", "vv"), ("uwind", "vwind"), ("veast", "vnorth"), ("ewct", "nsct")]
LONGITUDES = {"lon", "long", "longitude"}
ERROR_WORDS = {"err", "error", "errors", "er", "sigma", "sig", "σ", "sd", "std", "stdev", "stddev"}
ERROR_WORDS |= {"se", "stderr", "unc", "uncertainty"}
FLAG_WORDS = {"qc", "flag", "flags", "quality", "status"}
# Of quantities without a direction, and of one quantity in several versions.
_SCALARS = """
    predicted prediction verified preliminary observed observation measured modelled modeled
    forecast residual surge tide level height elevation depth temp temperature salinity pressure
    humidity conductivity density flux
"""
SCALAR_WORDS = set(_SCALARS.split())
# What MATLAB's users call a vector of serial dates. Only its values show that it is one.
SERIAL_WORDS = {"num", "mtime", "sdn", "mday"}
UNITS = {"mas", "arcsec", "mm", "cm", "m", "km", "m/s", "cm/s", "mm/s", "deg"}
CALENDAR_PARTS = {
    "year": {"year", "yr", "yyyy", "yy"},
    "month": {"month", "mon", "mo", "mm"},
    "day": {"day", "dd", "dy"},
    "doy": {"doy", "dayofyear", "yday", "yearday"},
    "hour": {"hour", "hh", "hr"},
    "minute": {"minute", "min", "mn", "mi", "mm"},
    "second": {"second", "sec", "ss"},
}
SINCE = re.compile(r"([^\W_]+)[\s_]+(?:since|after|from|ref)[\s_]+(.+)", re.I)
# What tells the series of a file apart, where they share their times.
LEVEL = re.compile(r"dep|bin|cell|l(ev|ayer|at|on)|z$|height|alt|pres|range|dist|sens|ins|serial")

_ID = re.compile(
    r"(.* )?ids?|name|(station|stn|site|buoy|drifter|float|platform|traj|trajectory|mooring|wmo"
    r"|particle|sta|imei|ptt|deployment)s? ?(id|name|number|num|no|code)?"
)
_TIME_WORDS = {"t", "time", "times", "date", "dates", "datetime", "timestamp", "epoch", "elapsed"}
_TIME_QUALIFIERS = {"utc", "gmt", "local", "iso", "stamp", "in", "obs", "valid", "unix", "posix"}
_DAY_COUNTS = {"mjd": "mjd", "modifiedjuliandate": "mjd", "jd": "jd", "juliandate": "jd"}
_DAY_COUNTS |= {"datenum": "datenum", "dnum": "datenum"}
_DECIMAL_YEARS = {"decimalyear", "decyear", "decyr", "yeardecimal", "fractionalyear", "yyyyyyyy"}
_QUOTED = re.compile(r"""^units? ?[=:] ?["']?(.+?)["']?$""", re.I)
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*[^\d()\[\]][^()\[\]]*)[)\]]\s*")


def split_unit(name: str) -> tuple[str, str]:
    """'u (m/s)' as 'u' and 'm/s'."""
    match = _BRACKETED.fullmatch(name[:200].replace("（", "(").replace("）", ")"))
    return (match[1], _QUOTED.sub(r"\1", match[2].strip())) if match else (name, "")


def words_of(name: str) -> Words:
    bare = unicodedata.normalize("NFKC", split_unit(name)[0])
    bare = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Za-z])(?=[A-Z][a-z]{2})", " ", bare)
    return tuple(re.findall(r"[^\W_]+", bare.lower()))


def key_of(name: str) -> str:
    return "".join(words_of(name))


def unit_ending(name: str) -> str:
    """The unit in 'u_cm_s'."""
    words = words_of(name)[1:]
    return next((s for k in (2, 1) if (s := "/".join(words[-k:])) in UNITS), "")


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(" ".join(words_of(name))))


def time_meaning(name: str) -> tuple[int, str] | None:
    """For a name of time, its rank (the lowest is preferred) and the unit that it implies."""
    words, key = words_of(name), key_of(name)
    if key in _DAY_COUNTS:
        return 1, _DAY_COUNTS[key]
    if key in _DECIMAL_YEARS:
        return 1, "yr"
    if (since := SINCE.match(name)) and time_unit_named(since[1]) in SECONDS_IN:
        return 1, name
    if key in ("utc", "gmt", "hhmm", "hhmmss"):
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
        or key in {*LONGITUDES, "lat", "latitude"}
        or any(key in spellings for spellings in CALENDAR_PARTS.values())
        or any(words.intersection(pair) for pair in Y_WORD_OF)
    )
