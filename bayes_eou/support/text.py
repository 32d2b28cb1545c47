"""Bytes as text."""

import re
from collections.abc import Iterable

import chardet

from bayes_eou.support.errors import EOUError

# A header has too few letters to tell more code pages apart. Latin-1 takes the five bytes that
# Windows-1252 lacks, which titles in other code pages hold.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_ENCODINGS += ["cp1252", "latin-1", "cp1251", "cp932", "gb18030"]
# Rows of numbers are the same in all of them, and would drown those letters.
_PLAIN_LINES = re.compile(rb"(?m)^(?:[\t\r -~]++\n)++")


def decode(content: bytes) -> str:
    """The text, without any byte-order mark. Line endings stay as they are."""
    sample = _PLAIN_LINES.sub(b"", content)
    found = chardet.detect(sample, max_bytes=len(sample) + 1, include_encodings=_ENCODINGS)
    try:
        return content.decode(found["encoding"] or "utf-8")
    except UnicodeDecodeError:
        cause = "It is binary data, or text in an unusual encoding"
        raise EOUError(f"{cause}; save it as UTF-8 text.") from None


def listed(words: Iterable[str]) -> str:
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def with_minus_signs(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=\d|inf)", "−", text)
