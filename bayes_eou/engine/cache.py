"""Machine code kept on disk, so that a later process need not generate it again."""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.registry import cpu_target

from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import write_atomically

_DIGEST_SIZE = 32


@cache
def target() -> tuple[str, str, str]:
    """The triple, processor and features. They are numba's, so NUMBA_CPU_NAME and its like hold."""
    triple, processor, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, processor, features


@cache
def source_digest() -> str:
    """Of the whole package, since numba builds in any constant that a procedure reaches."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _path(recipe: str) -> Path:
    folder = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("bayes_eou")
    versions = [sys.version, *(library.__version__ for library in (llvmlite, numba, np))]
    key = "\n".join([*versions, *target(), recipe])
    return Path(folder, "kernels", hashlib.sha256(key.encode()).hexdigest()[:32])


def recall(recipe: str) -> bytes | None:
    """None unless the file is whole, for damaged code would crash the process."""
    with suppress(OSError):
        content = _path(recipe).read_bytes()
        if hashlib.sha256(code := content[_DIGEST_SIZE:]).digest() == content[:_DIGEST_SIZE]:
            return code
    return None


def keep(recipe: str, code: bytes) -> None:
    """Where nothing can be written, each process compiles for itself."""
    with suppress(EOUError, OSError):
        write_atomically(_path(recipe), hashlib.sha256(code).digest() + code, overwrite=True)
