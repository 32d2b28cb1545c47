"""A model as the plain data that saved results keep, and that a checkpoint's digest is made of.

``docs/formats.md`` defines it, and the form of format 1, which is only read.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bayes_eou.data.series import Series, fingerprint
from bayes_eou.model.band import as_band
from bayes_eou.model.change import Change
from bayes_eou.model.changes import FORMS
from bayes_eou.model.component import Component
from bayes_eou.model.components import KINDS
from bayes_eou.model.model import (
    Model,
    components_of,
    displaced_of,
    options_of,
    orbiting,
    settings_of,
)
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.prior_text import Call, parse
from bayes_eou.model.priors import Derived, External, Prior, Settings
from bayes_eou.model.queries import oscillators_of

Record = dict[str, Any]

_ROTATIONS_1 = {1: "anticlockwise", -1: "clockwise", 0: None}
_ROLES_1 = {
    "noise": ("sd",),
    "trend": ("offset_x", "offset_y", "slope_x", "slope_y"),
}


def write_record(model: Model) -> Record:
    components = [_write_component(component) for component in components_of(model)]
    settings = _write_settings(settings_of(model))
    return {"components": components, "settings": settings, "options": dict(options_of(model))}


def write_filled_in(model: Model) -> Record:
    """What a fit decided for the user, beyond the default priors."""
    guessed = [component.name for component in oscillators_of(model) if component.guessed]
    return {"rotations": guessed, "orientations": _write_settings(displaced_of(model))}


def read_record(record: Record, filled_in: Record | None, measured: Mapping[str, Series]) -> Model:
    """``measured`` holds the series of its components, by their names."""
    settings = _read_settings(record["settings"])
    components = (
        _read_format_1(record)
        if "oscillations" in record
        else map(_read_component, record["components"])
    )
    components = [
        component.measuring(measured[component.name]) if component.name in measured else component
        for component in components
    ]
    options = {key: as_band(v) if key == "band" else v for key, v in record["options"].items()}
    model = Model(components, settings, options)
    if filled_in is None:
        # Release 0.1.0 kept no such note, and it set the psi of every circle to 0.
        held = (
            component.key("psi")
            for component in orbiting(model)
            if settings[component.key("rho")] == 1
        )
        filled_in = {"rotations": [], "orientations": dict.fromkeys(held)}
    noted = (
        dataclasses.replace(component, guessed=component.name in filled_in["rotations"])
        if isinstance(component, Oscillator)
        else component
        for component in components_of(model)
    )
    return Model(noted, settings, options, _read_settings(filled_in["orientations"]))


def _read_format_1(record: Record) -> list[Component]:
    entries = [
        {
            "kind": "eou",
            "name": each["name"],
            "parameters": [each["damping"], each["frequency"], "rho", "psi", "A2"],
            "rotation": _ROTATIONS_1[each["sense"]],
        }
        for each in record["oscillations"]
    ]
    for kind in ("noise", "trend"):
        if roles := [role for role in _ROLES_1[kind] if f"{kind}_{role}" in record["settings"]]:
            entries.append({"kind": kind, "name": kind, "parameters": roles})
    return [_read_component({"driven_by": [], "added": True} | entry) for entry in entries]


def _write_component(component: Component) -> Record:
    return {
        "kind": component.KIND,
        "name": component.name,
        "parameters": list(component.roles),
        "driven_by": list(component.driven_by),
        "added": component.added,
        **{option: getattr(component, option) for option in component.OPTIONS},
        **({"changes": [*map(_write_change, component.changes)]} if component.changes else {}),
        **({"channels": 1} if component.channels == 1 else {}),
        **({"measured": fingerprint(component.measured)} if component.measured else {}),
    }


def _read_component(entry: Record) -> Component:
    form = KINDS[entry["kind"]].form
    return form(
        entry["name"],
        tuple(entry["parameters"]),
        tuple(entry["driven_by"]),
        entry["added"],
        **{option: entry[option] for option in form.OPTIONS if option in entry},
        changes=tuple(map(_read_change, entry.get("changes", ()))),
        channels=entry.get("channels", 2),
    )


def _write_change(change: Change) -> Record:
    fields = (each.name for each in dataclasses.fields(change))
    return {"kind": change.KIND} | {name: getattr(change, name) for name in fields}


def _read_change(entry: Record) -> Change:
    fields: Record = {k: tuple(v) if isinstance(v, list) else v for k, v in entry.items()}
    return FORMS[fields.pop("kind")](**fields)


def _write_settings(settings: Settings) -> Record:
    def entry(setting: Any) -> Any:
        if setting is Derived.MEAN:
            return {"mean": True}
        if isinstance(setting, External):
            return {"external": True}
        if isinstance(setting, Prior):
            return {"prior": setting.call.text(), "default": setting.default}
        return setting

    return {key: entry(setting) for key, setting in settings.items()}


def _read_settings(record: Record) -> Settings:
    def setting(key: str, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if "mean" in value:
            return Derived.MEAN
        if "external" in value:
            return External(parameter=key)
        call = parse(value["prior"])
        return Prior(call, value["default"]) if isinstance(call, Call) else call

    return {key: setting(key, value) for key, value in record.items()}
