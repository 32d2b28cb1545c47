"""Writing whole files, or none."""

import os
import uuid
from pathlib import Path

from bayes_eou.support.errors import EOUError

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: bytes | str, *, overwrite: bool) -> Path:
    target = Path(path).expanduser()
    if target.exists() and not overwrite:
        raise EOUError(f"{target} exists already; choose another name, or pass overwrite=True.")
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise EOUError(
            f"Cannot write {target}: {error.strerror or error}. Any earlier file is unchanged; "
            "free some space or choose another folder."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()
    return target
