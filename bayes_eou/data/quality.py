"""Quality flags: which values a file itself calls bad."""

import re

import numpy as np
import pandas as pd

from bayes_eou.data import names
from bayes_eou.data.conventions import ancillaries, as_unpacked, blank
from bayes_eou.data.options import flag
from bayes_eou.data.rows import count
from bayes_eou.data.table import Column, Table, listed
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

_BAD = (
    r"bad|fail(s|ed|ures?)?|missing|invalid|suspect(ed)?|suspicious|questionable|reject(ed)?"
    r"|erroneous|doubtful|faulty?|non ?functional|malfunction(ing)?|unusable"
    r"|(out of|outside|beyond)( \w+)* (range|limits|bounds)"
)
_GOOD = r"good|pass(ed)?|ok|valid(?! range| min| max)|best|excellent|acceptable|correct"
_NEGATION = r"no|not|non(?! ?functional)|never|without|free"
_MENDED = r"corrected|interpolated|filled|replaced|recovered"
# What the usual schemes (QARTOD, Argo, OceanSITES) say of data that are meant to be used.
_USABLE = (
    r"(quality )?not evaluated|no (qc|quality control)( was)?( performed| applied)?"
    r"|(value )?(interpolated|changed|nominal)( value)?"
)


def blank_flagged(values: Floats, column: Column, table: Table) -> None:
    """Set the values that are flagged as bad to NaN, in place."""
    chosen, linked = table.options.flags_chosen, ancillaries(column, table)
    for flags in _flags_of(column, table):
        if chosen:
            each = _meanings(flags).items()
            bad = [key for key, words in each if chosen & set(map(_spelt, [key, *words]))]
        elif flags in linked and _scheme(flags) and not table.options.all_real:
            bad = _judged(flags, table)
        else:
            continue
        flags.is_aside = True
        blank(values, flags.values.isin(bad).to_numpy(), f"flagged by '{flags}'", column, table)


def note_unread_flags(chosen: list[Column], table: Table) -> None:
    found = list(dict.fromkeys(flags for each in chosen for flags in _flags_of(each, table)))
    known = [word for flags in found for word in _scheme(flags) or ()]
    for word in table.options.flags_chosen - set(map(_spelt, known)):
        if not found:
            raise EOUError(f"No column holds flags for x and y; leave out {flag('bad_flags')}.")
        known += [_spelt(key) for flags in found for key in _meanings(flags)]
        if word not in map(_spelt, known):
            table.notes.append(f"No flag is '{word}'; they are: {listed(dict.fromkeys(known))}.")
    for flags in found:
        if not (flags.is_aside or table.options.all_real) and flags.values.nunique() > 1:
            table.notes.append(
                f"The flags in '{flags}' ({listed(map(_spelt, _meanings(flags)))}) were not "
                f"applied; name the bad ones with {flag('bad_flags')}, or keep the rows with one "
                f"flag by select={{'{flags}': VALUE}} (--select)."
            )


def _flags_of(column: Column, table: Table) -> list[Column]:
    """Those that the file links to the column, and those named as 'u_qc' or 'flag' are."""
    linked, found = ancillaries(column, table), []
    for other in table.columns:
        rest = tuple(word for word in other.words if word not in names.FLAG_WORDS)
        if other in linked:
            is_flag = rest != other.words or "flag_meanings" in other.attributes
        else:
            is_flag = rest != other.words and rest in (column.words, ())
            is_flag = is_flag and not any(other in ancillaries(c, table) for c in table.columns)
        found += [other] * (is_flag and other.size == column.size)
    return found


def _spelt(key: object) -> str:
    return str(key).strip().lower().removesuffix(".0")


def _numbers(flags: Column, attribute: str) -> np.ndarray:
    stated = flags.attributes.get(attribute, "")
    numbers = re.findall(r"-?\d+", stated) if isinstance(stated, str) else stated
    return as_unpacked(np.array(numbers, int, ndmin=1), flags).astype(int)


def _scheme(flags: Column) -> list[str]:
    """The meanings that the file declares, if there is one for each code."""
    words = re.findall(r"[^\s,]+", " ".join(np.ravel(flags.attributes.get("flag_meanings", ""))))
    codes = max(len(_numbers(flags, name)) for name in ("flag_values", "flag_masks"))
    return words if len(words) == codes else []


def _meanings(flags: Column) -> dict[object, list[str]]:
    """Each flag that occurs, with what the file says that it means."""
    keys = sorted((key for key in flags.values.dropna().unique() if str(key).strip()), key=str)
    found: dict[object, list[str]] = {key: [] for key in keys}
    codes, masks = _numbers(flags, "flag_values"), _numbers(flags, "flag_masks")
    numbers = pd.to_numeric(pd.Series(keys), errors="coerce").fillna(-1).to_numpy(int)
    for k, meaning in enumerate(_scheme(flags)):
        bits = numbers & masks[k] if masks.size else numbers
        for at in np.flatnonzero(bits == codes[k] if codes.size else bits != 0):
            found[keys[at]].append(meaning)
    return found


def _says(pattern: str, meaning: str) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", meaning)
    return bool(re.search(rf"\b({pattern})\b", " ".join(words).lower()))


def _is_bad(meaning: str) -> bool | None:
    """None where the words leave a doubt."""
    if _says(rf"^({_USABLE}|(no|not) ({_BAD})( detected| found)?)$", meaning):
        return False
    if _says(rf"^not ({_GOOD})$", meaning):
        return True
    bad, good = _says(_BAD, meaning), _says(_GOOD, meaning)
    doubt = bad == good or _says(_NEGATION, meaning) or (bad and _says(_MENDED, meaning))
    return None if doubt else bad


def _judged(flags: Column, table: Table) -> list[object]:
    """The flags that are surely bad. Those in doubt are kept, with a note."""
    meanings = _meanings(flags)
    verdicts = {key: set(map(_is_bad, words)) for key, words in meanings.items()}
    bad = [key for key in meanings if True in verdicts[key]]
    # No bit set is no complaint, unless a bit stands for good data.
    is_bitwise = "flag_masks" in flags.attributes
    is_plain = is_bitwise and not any(_says(_GOOD, word) for word in _scheme(flags))
    plain = [key for key in meanings if is_plain and _spelt(key) == "0"]
    if unsure := [key for key in meanings if verdicts[key] != {False} and key not in bad + plain]:
        each = "; ".join(
            f"{_spelt(key)}: {listed(meanings[key]) or 'no stated meaning'}, in "
            + count((flags.values == key).sum(), "row")
            for key in unsure[:10]
        )
        words = ",".join(map(_spelt, bad + unsure))
        table.notes.append(
            f"Kept the values whose flag in '{flags}' may or may not be bad ({each}); to choose, "
            f"list all the bad flags, as in bad_flags='{words}' (--bad-flags={words})."
        )
    return bad
