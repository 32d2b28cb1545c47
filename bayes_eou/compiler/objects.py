"""Machine code kept on disk, so that a later process need not generate it again."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import write_atomically

_DIGEST_SIZE = 32


def _path(recipe: str) -> Path:
    folder = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("bayes_eou")
    return Path(folder, "kernels", hashlib.sha256(recipe.encode()).hexdigest()[:32])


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
