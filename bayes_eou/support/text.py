"""Bytes as text."""

from charset_normalizer import from_bytes

from bayes_eou.support.errors import EOUError

# Latin-1 takes the five bytes that Windows-1252 lacks, which titles in other code pages hold.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# The default suits prose, and would refuse a table of numbers for one odd title.
_MOST_MESS = 3.0
# Valid UTF-8 is rarely anything else, and pairs of digits can pass for Chinese in UTF-16.
_PREFERENCE = {"utf_8": -1, "utf_16_le": 1, "utf_16_be": 1}


def decode(content: bytes) -> str:
    """The text, without any byte-order mark. Line endings stay as they are."""
    matches = from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, preemptive_behaviour=False
    )
    match = min(matches, key=lambda each: _PREFERENCE.get(each.encoding, 0), default=None)
    if match is None:
        raise EOUError("It is binary data, or text in an unusual encoding; save it as UTF-8 text.")
    return str(match)
