"""The output folder. At every moment it holds the files of one run, never those of two."""

import itertools
import os
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from bayes_eou.cli.console import say
from bayes_eou.cli.inputs import inputs_among, would_replace_input
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import Document, write_atomically

SUGGESTED = "suggested-model.toml"
TIDE_FILES = ("constituents.csv", "detided.csv")
# Patterns, with a prefix that no file of the user's own is likely to have.
REFITS, _FIGURES = "eou-refit-*.nc", "eou-figure-*.pdf"
# In the order in which they appear, so that a folder with a report is a finished one.
_RESULT_FILES = (
    SUGGESTED,
    "posterior.nc",
    "bootstrap.nc",
    REFITS,
    "sensitivity.csv",
    *TIDE_FILES,
    _FIGURES,
    "summary.csv",
    "report.html",
)
REPORT_FILES = _RESULT_FILES[-2:]
_UNFINISHED = "run-unfinished.txt"
_UNFINISHED_TEXT = "The run that wrote these files has not finished. It can be run again here.\n"


class Folder:
    """``path`` is where the result ends up, and ``file(name)`` where to write one of its files."""

    def __init__(self, path: Path, workplace: Path, names: Sequence[str]) -> None:
        self.path, self._workplace, self._names = path, workplace, names

    def file(self, name: str) -> Path:
        if not _is_among(name, self._names):
            raise KeyError(f"{name} was not declared to output_folder")
        return self._workplace / name

    def write(self, name: str, content: bytes | str) -> None:
        """A report brings its figures with it."""
        for stem, figure in content.figures.items() if isinstance(content, Document) else ():
            self.write(_FIGURES.replace("*", stem), figure)
        write_atomically(self.file(name), content, overwrite=True)


@contextmanager
def output_folder(arguments: Namespace, *files: str) -> Iterator[Folder]:
    """Check and claim the folder of --out, for a run that may write ``files`` (or any result's).

    A run that replaces an earlier result works in a subfolder, and moves in only when it has
    finished. An error or Ctrl-C keeps the finished files, and gains a note that says where.
    They are marked as unfinished, and the next run sets them aside without --overwrite.
    An input of the run is no part of the earlier result, whatever its name, and stays as it is.
    """
    known = [*(name for name in files if name not in _RESULT_FILES), *_RESULT_FILES]
    wanted = (*(files or _RESULT_FILES), *[_FIGURES] * ("report.html" in files))
    names = [name for name in known if name in wanted]
    with ExitStack() as stack:
        try:
            path = _claim(arguments, stack)
            earlier = _without_inputs(path, _present(path, known), names, arguments)
            mark = path / _UNFINISHED
            is_rerun = mark.exists() and "report.html" in set(names) - set(earlier)
            _check_earlier(path, earlier, arguments.overwrite or is_rerun)
            tempfile.TemporaryFile(dir=path).close()
            workplace = _numbered(path, "unfinished") if earlier else path
            if not earlier:
                mark.write_text(_UNFINISHED_TEXT)
        except OSError as error:
            raise EOUError(
                f"Cannot write to {arguments.out or 'results'}: {error.strerror or error}; "
                "choose another folder with --out."
            ) from error
        if earlier:
            stack.callback(_remove_if_empty, workplace)
        try:
            yield Folder(path, workplace, names)
            written = _present(workplace, names)
            if earlier:
                backup = _replace(path, earlier, workplace, written)
                if arguments.overwrite:
                    shutil.rmtree(backup, ignore_errors=True)
                else:
                    say(f"The files of the unfinished run are now in {backup}")
        except BaseException as error:
            if kept := _present(workplace, names):
                error.add_note(f"Kept in {workplace}: {_listed(kept)}.")
            elif not earlier:
                mark.unlink(missing_ok=True)
            if earlier and _present(path, earlier) == earlier:
                error.add_note(f"The earlier result in {path} is unchanged.")
            raise
        mark.unlink(missing_ok=True)
    say(f"Wrote {_listed(written)} in {path}")


def _claim(arguments: Namespace, stack: ExitStack) -> Path:
    path = Path(arguments.out or "results").expanduser()
    if path.exists() and not path.is_dir():
        raise EOUError(f"{path} is a file; give a folder with --out.")
    for folder in reversed((path, *path.parents)):
        if not folder.exists():
            folder.mkdir(exist_ok=True)
            stack.callback(_remove_if_empty, folder)
    if not arguments.out:
        path = _numbered(path, arguments.command)
        stack.callback(_remove_if_empty, path)
    if sys.platform != "win32":
        import fcntl

        handle = os.open(path, os.O_RDONLY)
        stack.callback(os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stack.pop_all()
            os.close(handle)
            raise EOUError(f"Another run is writing to {path}; wait, or change --out.") from None
        except OSError:
            pass  # Some network file systems have no locks.
    return path


def _without_inputs(
    path: Path, present: Sequence[str], written: Sequence[str], arguments: Namespace
) -> list[str]:
    inputs = inputs_among([path / name for name in present], arguments)
    for file in inputs:
        if _is_among(file.name, written):
            raise would_replace_input(file)
    return [name for name in present if path / name not in inputs]


def _check_earlier(path: Path, earlier: Sequence[str], overwrite: bool) -> None:
    if earlier and not overwrite:
        raise EOUError(
            f"{path} holds an earlier result ({_listed(earlier)}); choose another --out, or add "
            "--overwrite to replace it."
        )
    for name in earlier:
        if (path / name).is_dir():
            raise EOUError(f"{path / name} is a folder; move it, or choose another --out.")


def _present(folder: Path, names: Sequence[str]) -> list[str]:
    files = (sorted(folder.glob(name)) if "*" in name else [folder / name] for name in names)
    return [file.name for each in files for file in each if file.exists()]


def _is_among(name: str, names: Sequence[str]) -> bool:
    return any(fnmatchcase(name, each) for each in names)


def _listed(names: Sequence[str]) -> str:
    """The files of one pattern go by that pattern."""
    patterns = (next((x for x in (REFITS, _FIGURES) if fnmatchcase(n, x)), n) for n in names)
    return ", ".join(dict.fromkeys(patterns))


def _numbered(parent: Path, stem: str) -> Path:
    """A new folder, numbered above all that exist, even when two runs start at once."""
    endings = (path.name.rpartition("-")[2] for path in parent.glob(f"{stem}-*"))
    numbers = itertools.count(max(map(int, filter(str.isdecimal, endings)), default=0) + 1)
    while True:
        folder = parent / f"{stem}-{next(numbers):03d}"
        with suppress(FileExistsError):
            folder.mkdir()
            return folder


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _replace(path: Path, earlier: Sequence[str], workplace: Path, new: Sequence[str]) -> Path:
    """Several files cannot change at once, so both results stay whole in subfolders meanwhile.

    It returns the subfolder that holds the earlier one.
    """
    try:
        backup = _numbered(path, "earlier")
        try:
            _link(earlier, path, backup)
        except BaseException:
            shutil.rmtree(backup, ignore_errors=True)
            raise
        try:
            _unlink(earlier, path)
            _link(new, workplace, path)
        except BaseException:
            _unlink([*earlier, *new], path)
            for name in earlier:
                (backup / name).replace(path / name)
            _remove_if_empty(backup)
            raise
    except OSError as error:
        raise EOUError(
            f"Cannot replace the result in {path}: {error.strerror or error}."
        ) from error
    shutil.rmtree(workplace, ignore_errors=True)
    return backup


def _link(names: Sequence[str], source: Path, target: Path) -> None:
    for name in names:
        try:
            os.link(source / name, target / name)
        except OSError:
            write_atomically(target / name, (source / name).read_bytes(), overwrite=False)


def _unlink(names: Sequence[str], folder: Path) -> None:
    for name in reversed(names):
        (folder / name).unlink(missing_ok=True)
