"""Gathering settings from a TOML file, the environment and flags, each overriding the one before."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import fields
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.estimation.settings import EstimationSettings
from gasservice.planning import PlanningSettings
from gasservice.server.configuration.settings import (
    CallLimits,
    Credential,
    ReadingSettings,
    ScreeningSettings,
    ServiceSettings,
    TlsSettings,
)
from gasservice.tables import read_text, read_toml

ENVIRONMENT_PREFIX = "GASSERVICE_"
_CLIENT_VARIABLES = ("token", "ca_file", "certificate_file", "key_file")  # they share the prefix, and are not settings
_PATHS = (
    "network",
    "network_settings",
    "mapping",
    "forecast",
    "initial",
    "state_dir",
    "certificate",
    "key",
    "client_ca",
)
_SECRETS = ("database_url", "token_sha256", "credentials")
_SECTIONS: dict[str, list[str]] = {
    "": list(ServiceSettings.model_fields),
    "planning": [field.name for field in fields(PlanningSettings) if field.name != "day_start"],
    "reading": list(ReadingSettings.model_fields),
    "estimation": [field.name for field in fields(EstimationSettings)],
    "screening": list(ScreeningSettings.model_fields),
    "limits": list(CallLimits.model_fields),
    "tls": list(TlsSettings.model_fields),
    "credentials": list(Credential.model_fields),
}


class _Override(NamedTuple):
    """One setting from the environment or the command line."""

    key: str  # such as "port" or "planning.degree"
    value: object
    origin: str  # the variable or the flag, for messages


def load_settings(
    file: Path | None, flags: Mapping[str, object], environment: Mapping[str, str] = os.environ
) -> ServiceSettings:
    """Return the settings. Flags are keyed by setting, such as "port" or "planning.degree", and None if not given.

    Raises InputError, with each problem placed at the key, the variable or the flag that it came from.
    """
    document = _read_file(file) if file else {}
    origins = _override(document, list(_from_environment(environment)))
    origins |= _override(document, list(_from_flags(flags)))
    try:
        return ServiceSettings.model_validate(document)
    except ValidationError as invalid:
        prefix = f"{file}, " if file else ""
        found = [problem for error in invalid.errors() for problem in _problems(error)]
        placed = [Problem(origins.get(problem.place, prefix + problem.place), problem.message) for problem in found]
        raise InputError(*placed) from None


def _read_file(file: Path) -> dict[str, Any]:
    document = _with_paths_from(file.parent, read_toml(file))
    if not document and not read_text(file).strip():  # or it would serve the example, to anyone
        raise InputError.at(str(file), "it is empty. Put the settings back, or name no file to use the defaults.")
    _check_one_timetable(document, f"{file}, replan_cron")
    return document


def _override(document: dict[str, Any], overrides: list[_Override]) -> dict[str, str]:
    """Write one source's settings into the document, and return the origin of each key that it sets."""
    origins = {override.key: override.origin for override in overrides}
    _check_one_timetable(origins, origins.get("replan_cron", ""))
    if "replan_every" in origins:
        document.pop("replan_cron", None)
    for key, value, origin in overrides:
        section, _, name = key.rpartition(".")
        if section and section not in _SECTIONS:
            origins[section] = origin
        table = document.setdefault(section, {}) if section else document
        if isinstance(table, dict):
            table[name] = value
    return origins


def _check_one_timetable(keys: Mapping[str, object], place: str) -> None:
    if "replan_every" in keys and keys.get("replan_cron"):
        raise InputError.at(place, "give either this or replan_every, not both.")


def _with_paths_from(folder: Path, table: dict[str, Any]) -> dict[str, Any]:
    """Return a file's settings with each path taken as relative to the file's folder."""
    resolved = dict(table)
    for key, value in table.items():
        if isinstance(value, dict):
            resolved[key] = _with_paths_from(folder, value)
        elif key in _PATHS and isinstance(value, str):
            resolved[key] = folder / value
    return resolved


def _from_environment(environment: Mapping[str, str]) -> Iterator[_Override]:
    for variable, value in environment.items():
        key = variable.removeprefix(ENVIRONMENT_PREFIX).lower().replace("__", ".")
        if variable.startswith(ENVIRONMENT_PREFIX) and value and key not in _CLIENT_VARIABLES:
            yield _Override(key, value, variable)


def _from_flags(flags: Mapping[str, object]) -> Iterator[_Override]:
    for key, value in flags.items():
        if value is not None:
            _, _, name = key.rpartition(".")
            yield _Override(key, value, "--" + name.replace("_", "-"))


def _problems(error: ErrorDetails) -> Iterator[Problem]:
    """Yield pydantic's error in plain words, at a key such as "credentials[2].role", where items count from 1."""
    location = error["loc"]
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location).removeprefix(".")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        yield from (Problem(f"{key}.{problem.place}", problem.message) for problem in cause.problems)
    elif error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        yield Problem(key, _unknown_key_message(str(location[-1]), str(location[0]) if len(location) > 1 else ""))
    elif error["type"] == "missing":
        yield Problem(key, "this key is required.")
    elif error["type"] == "string_too_short":
        yield Problem(key, "it must not be empty.")
    elif error["type"] == "value_error":
        yield Problem(key, str(cause))
    elif error["type"] in ("dataclass_type", "model_type"):
        yield Problem(key, f"it must be a table, headed {_heading(str(location[0]))}.")
    elif error["type"] in ("tuple_type", "frozen_set_type"):
        form = f"of tables, each headed {_heading(key)}" if key in _SECTIONS else "in square brackets"
        yield Problem(key, f"it must be a list {form}.")
    elif location[-1] == "token_sha256":
        yield Problem(key, "it must be the 64 hexadecimal digits that `gasservice token` prints, not the token itself.")
    else:
        unquotable = location[-1] in _SECRETS or isinstance(error["input"], dict | list | timedelta)
        shown = "" if unquotable else f", not {error['input']}"
        yield Problem(key, f"{error['msg'].replace('Input should', 'it must')}{shown}.")


def _heading(section: str) -> str:
    return f"[[{section}]]" if section == "credentials" else f"[{section}]"


def _unknown_key_message(name: str, section: str) -> str:
    homes = [other for other, names in _SECTIONS.items() if name in names]
    if homes:
        return f"this key belongs {f'under {_heading(homes[0])}' if homes[0] else 'above the first table'}."
    known = _SECTIONS.get(section, [])
    return "there is no such setting." + (did_you_mean(name, known) or f" There are {', '.join(known)}.")
