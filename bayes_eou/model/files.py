"""Models as TOML files, and as the plain data that saved results keep."""

import dataclasses
import tomllib
from pathlib import Path
from typing import Any

from bayes_eou.model.band import as_band
from bayes_eou.model.components import (
    EOU,
    Model,
    Noise,
    Oscillation,
    Trend,
    options_of,
    oscillations_of,
    settings_of,
)
from bayes_eou.model.prior_text import Call, parse
from bayes_eou.model.priors import Prior, Setting
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.files import PathLike

FORMAT_VERSION = 1
_OPTIONS = ("likelihood", "band", "aliasing")
_KEYS = ("format", "eou", "noise", "trend", *_OPTIONS, "alternatives")
_LARGEST_FILE = 2**20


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
        content = path.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        document = tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except (OSError, ValueError) as error:
        raise EOUError(f"Cannot read {path} as a TOML model file: {error}.") from error
    if document.get("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise EOUError(
            f"{path} has model format {document['format']!r}, and this release reads "
            f"{FORMAT_VERSION}; upgrade bayes_eou."
        )
    return path, document


def read_model(source: PathLike) -> Model:
    """A model from a TOML file, or by the name of one that ships, such as "wobble".

    The file's likelihood, band and aliasing apply wherever a call does not give its own.
    """
    path, document = _read_toml(source)
    try:
        return _build(document)
    except EOUError as error:
        raise EOUError(f"{path.name}: {error}") from error


def read_alternatives(source: PathLike) -> dict[str, dict[str, Any]]:
    """The named sets of priors in a model file, each as arguments for ``Model.replace``."""
    path, document = _read_toml(source)
    sets = document.get("alternatives", {})
    if not isinstance(sets, dict) or not all(isinstance(each, dict) for each in sets.values()):
        raise EOUError(f"{path.name}: write each set of priors as an [alternatives.NAME] table.")
    return sets


def _table(name: str, table: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise EOUError(f"Write {name} as a [{name}] table.")
    for key in table.keys() - set(keys):
        raise unknown(f"key in {name}", key, keys)
    return table


def _build(document: dict[str, Any]) -> Model:
    _table("the file", document, _KEYS)
    tables = document.get("eou")
    if not isinstance(tables, list) or not tables or not all(isinstance(t, dict) for t in tables):
        raise EOUError("Write each oscillation as an [[eou]] table; a model needs at least one.")
    parts: list[Model] = [EOU(**table) for table in tables]
    if "noise" in document:
        parts.append(Noise(**_table("noise", document["noise"], ("sd",))))
    if "trend" in document:
        parts.append(Trend(**_table("trend", document["trend"], ("offset", "slope"))))
    model = sum(parts[1:], parts[0])
    options = {key: document[key] for key in _OPTIONS if key in document}
    if "band" in options:
        options["band"] = as_band(options["band"])
    return Model(oscillations_of(model), settings_of(model), options)


def to_plain(model: Model) -> dict[str, Any]:
    """Everything in a model, as data that JSON keeps exactly."""

    def plain(setting: Setting) -> Any:
        if isinstance(setting, Prior):
            return {"prior": setting.call.text(), "default": setting.default}
        return setting

    return {
        "oscillations": [dataclasses.asdict(part) for part in oscillations_of(model)],
        "settings": {key: plain(setting) for key, setting in settings_of(model).items()},
        "options": dict(options_of(model)),
    }


def from_plain(plain: dict[str, Any]) -> Model:
    def setting(value: Any) -> Setting:
        if not isinstance(value, dict):
            return value
        call = parse(value["prior"])
        return Prior(call, value["default"]) if isinstance(call, Call) else call

    return Model(
        tuple(Oscillation(**part) for part in plain["oscillations"]),
        {key: setting(value) for key, value in plain["settings"].items()},
        {key: as_band(v) if key == "band" else v for key, v in plain["options"].items()},
    )
