"""Bytes as text."""

from charset_normalizer import from_bytes

from bayes_eou.support.errors import EOUError

# Latin-1 takes the five bytes that Windows-1252 lacks, which titles in other code pages hold.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# The default suits prose, and would refuse a table of numbers for one odd title.
_MOST_MESS = 3.0


def decode(content: bytes) -> str:
    """The text, without any byte-order mark. Line endings stay as they are."""
    matches = from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, preemptive_behaviour=False
    )
    # Pairs of digits can pass for Chinese, so UTF-16 without its mark is the last choice.
    match = min(matches, key=lambda each: each.encoding.endswith(("_le", "_be")), default=None)
    if match is None:
        raise EOUError("It is binary data, or text in an unusual encoding; save it as UTF-8 text.")
    return str(match)
