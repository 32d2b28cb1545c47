"""Models as TOML files: a table for each component, with its constructor's arguments as keys."""

import dataclasses
import inspect
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bayes_eou.data.excitation import excitation, excitation_files
from bayes_eou.data.options import READ_OPTIONS
from bayes_eou.data.read import read
from bayes_eou.data.series import Series
from bayes_eou.model.band import as_band
from bayes_eou.model.change import Changing
from bayes_eou.model.changes import CONSTRUCTORS
from bayes_eou.model.component import Component
from bayes_eou.model.components import KINDS
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.files import PathLike
from bayes_eou.support.text import decode

# Each format only adds words to the one before, so one reader serves all.
FORMAT_VERSION = 3
_OPTIONS = ("likelihood", "band", "aliasing", "time_unit")
# A model has a few kilobytes, so a larger file is data that was given by mistake.
_LARGEST_FILE = 2**20
# tomllib takes time and memory in the square of a key's depth.
_DEEP_KEY = re.compile(r"^(?:[^.=#\n]*\.){50}", re.MULTILINE)


def _shipped_folder() -> Path:
    package = Path(__file__).parent.parent
    # A wheel carries the folder inside the package; a checkout keeps it at the top.
    return package / "models" if (package / "models").is_dir() else package.parent / "models"


def _read_toml(source: PathLike) -> tuple[Path, dict[str, Any]]:
    path = Path(source).expanduser()
    shipped = {file.stem: file for file in sorted(_shipped_folder().glob("*.toml"))}
    if not path.is_file():
        if str(source) not in shipped:
            raise EOUError(
                f"There is no model file {path}; give a path, or one of: {', '.join(shipped)}."
            )
        path = shipped[str(source)]
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise EOUError("it is over 1 MB")
        # As a word processor or an old Mac leaves it.
        lines = decode(path.read_bytes()).replace("\N{NO-BREAK SPACE}", " ").splitlines()
        text = unicodedata.normalize("NFC", "\n".join(lines))
        if _DEEP_KEY.search(text):
            raise EOUError("a key has dozens of dots")
        document = tomllib.loads(text)
    except (OSError, ValueError, RecursionError) as error:
        cause = "its brackets nest too deeply" if isinstance(error, RecursionError) else error
        raise EOUError(f"Cannot read {path} as a TOML model file: {cause}.") from error
    version = document.get("format", 1)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise EOUError(f"{path.name}: format must be a number without quotes, as in format = 1.")
    if version > FORMAT_VERSION:
        raise EOUError(
            f"{path} has a newer model format than the {FORMAT_VERSION} that this release reads; "
            "upgrade bayes_eou."
        )
    return path, document


def read_model(source: PathLike) -> Model:
    """A model from a TOML file, or by the name of one that ships, such as "wobble".

    The file's likelihood, band and aliasing apply wherever a call does not give its own.
    """
    path, document = _read_toml(source)
    try:
        return _build(document, path.parent)
    except EOUError as error:
        raise EOUError(f"{path.name}: {error}") from error


def read_alternatives(source: PathLike) -> dict[str, dict[str, Any]]:
    """The named sets of priors in a model file, each as arguments for ``Model.replace``."""
    path, document = _read_toml(source)
    sets = document.get("alternatives", {})
    if not isinstance(sets, dict) or not all(isinstance(each, dict) for each in sets.values()):
        raise EOUError(f"{path.name}: write each set of priors as an [alternatives.NAME] table.")
    return {name: with_changes(each) for name, each in sets.items()}


def files_of_model(source: PathLike) -> Iterator[Path]:
    """The model file itself, and then those of the series that it names."""
    yield Path(source).expanduser()
    path, document = _read_toml(source)
    yield path
    for _, table in _component_tables(document):
        if "series" in table:
            yield from _series_files(table["series"], path.parent)[0]


def _build(document: dict[str, Any], folder: Path) -> Model:
    keys = ("format", *KINDS, *_OPTIONS, "alternatives")
    for key in document.keys() - set(keys):
        raise unknown("key in the file", key, keys)
    tables = _component_tables(document)
    if all(KINDS[kind].form.RANK for kind, _ in tables):
        raise EOUError("Write each oscillation as an [[eou]] table; a model needs at least one.")
    drivers = {name for _, table in tables for name in _drivers(table)}
    components, settings = [], dict[str, Any]()
    for kind, table in tables:
        if "series" in table:
            table = table | {"series": _series(table["series"], folder)}
        component, own = _component(kind, table)
        added = table.get("added", bool(component.RANK) or component.name not in drivers)
        if not isinstance(added, bool) or not (added or component.name in drivers):
            raise EOUError(
                f"Write added = true to add {component.title!r} to the series, or remove it."
            )
        components.append(dataclasses.replace(component, driven_by=_drivers(table), added=added))
        settings |= own
    options = {key: document[key] for key in _OPTIONS if key in document}
    if "band" in options:
        options["band"] = as_band(options["band"])
    return Model(components, settings, options)


def _component_tables(document: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    return [(kind, t) for kind in document if kind in KINDS for t in _tables(kind, document[kind])]


def _tables(kind: str, content: Any) -> list[dict[str, Any]]:
    if KINDS[kind].form.RANK:
        if not isinstance(content, dict):
            raise EOUError(f"Write {kind} as a [{kind}] table.")
        return [content]
    if not isinstance(content, list) or not all(isinstance(table, dict) for table in content):
        raise EOUError(f"Write each {kind} as its own [[{kind}]] table, with double brackets.")
    return content


def _series(source: Any, folder: Path) -> Series:
    files, options = _series_files(source, folder)
    return excitation(files) if options is None else read(files[0], **options)


def _series_files(source: Any, folder: Path) -> tuple[list[Path], dict[str, Any] | None]:
    """With the reader's options, or None for GFZ's files. Paths start from the model's folder."""
    options = dict(source) if isinstance(source, dict) else {"file": source}
    if isinstance(options.get("file"), str):
        for key in options.keys() - {"file", *READ_OPTIONS}:
            raise unknown("key in series", key, READ_OPTIONS)
        return [folder / Path(options.pop("file")).expanduser()], options
    paths = options.pop("excitation", None)
    paths = [paths] if isinstance(paths, str) else paths
    if options or not isinstance(paths, list) or not all(isinstance(p, str) for p in paths):
        raise EOUError(
            'Write series = "wind.csv", series = {file = "wind.csv", x = "u", y = "v"}, or for '
            'GFZ\'s files series = {excitation = "folder"}.'
        )
    return excitation_files(folder / Path(path).expanduser() for path in paths), None


def _drivers(table: dict[str, Any]) -> tuple[str, ...]:
    names = table.get("driven_by", [])
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise EOUError('driven_by takes names of other components, as in driven_by = ["slow"].')
    return tuple(names)


def _component(kind: str, table: dict[str, Any]) -> tuple[Component, dict[str, Any]]:
    constructor = KINDS[kind].constructor
    arguments = with_changes({key: value for key, value in table.items() if key != "added"})
    _check_keys(f"key in {kind}" if KINDS[kind].form.RANK else "parameter", arguments, constructor)
    if arguments.pop("driven_by", None):
        # The real drivers may come later in the file, or form a cycle; any one stands in for them.
        arguments["driven_by"] = KINDS["eou"].constructor(f"{table.get('name', '')} driver")
    model = constructor(**arguments)
    component = components_of(model)[0]
    return component, {key: settings_of(model)[key] for key in component.keys}


def _check_keys(what: str, table: dict[str, Any], constructor: Callable[..., Any]) -> None:
    signature = inspect.signature(constructor).parameters.values()
    known = [each.name for each in signature if each.kind is not each.VAR_KEYWORD]
    for key in table.keys() - set(known):
        raise unknown(what, key, known)
    for each in signature:
        if each.name in known and each.default is each.empty and each.name not in table:
            raise EOUError(f"A {what} is missing; give {each.name}.")


def with_changes(table: dict[str, Any]) -> dict[str, Any]:
    """A table in place of a number or a prior is a change in time."""

    def change(key: str, given: dict[str, Any]) -> Changing:
        kind, arguments = given.get("kind"), {k: v for k, v in given.items() if k != "kind"}
        if not isinstance(kind, str) or kind.lower() not in CONSTRUCTORS:
            raise unknown(f"kind of change in {key}", kind, CONSTRUCTORS)
        _check_keys(f"key of the change in {key}", arguments, CONSTRUCTORS[kind.lower()])
        return CONSTRUCTORS[kind.lower()](**arguments)

    return {k: change(k, v) if isinstance(v, dict) else v for k, v in table.items()}
