"""A resolved job as stored text, and what may differ between it and a job that continues it."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tmpar.errors import InputError, option
from tmpar.formulas.parser import parse, tokens
from tmpar.job.model import Job
from tmpar.tables.samples import WHERE_DATA_LIES

_FREE_ON_RESUME = (
    "title",
    "output.",
    "derived.",
    "initial.from",
    "time.end",
    "time.cfl",
    "time.dt",
    "time.max_dt",
    "time.step_rule",
)


def described(value: Callable[..., object] | np.ndarray) -> str:
    """A Python function is recorded by its name alone, and an array by its shape."""
    return f"<function {getattr(value, '__name__', '')}>" if callable(value) else f"<array {value.shape}>"


def to_json(job: Job) -> str:
    return json.dumps(job.resolved, default=described)


def _flattened(table: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
        if value == {} and (prefix.endswith("boundary.") or key in ("equilibrium", "initial", "exact")):
            flat[prefix + key] = "{}"  # a state of defaults
    return flat


def _meaning(value: object) -> object:
    """Equal for two spellings of one formula or number."""
    if isinstance(value, list):
        return [_meaning(item) for item in value]
    try:
        return parse(str(value))[0]
    except InputError:
        return value


def _text(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def _fixed(flat: Mapping[str, object]) -> set[str]:
    """The keys that decide the problem, with the defined names that they use."""
    keys = {key for key in flat if not key.startswith((*_FREE_ON_RESUME, "define."))}
    keys -= {key for key in keys if key.startswith("data.") and key.rpartition(".")[2] in WHERE_DATA_LIES}
    pending = list(keys)
    while pending:
        used = {f"define.{word}" for word in tokens(_text(flat[pending.pop()]))}
        new = used.intersection(flat) - keys
        pending += new
        keys |= new
    return keys


def refuse_changes(stored: Mapping[str, Any], job: Job, source: str) -> None:
    """Raise an InputError that names each key of the mesh, physics or scheme that differs."""
    old, new = _flattened(stored), _flattened(json.loads(to_json(job)))
    # A probe that moved would put two places into one column of the history.
    fixed = _fixed(old) | _fixed(new) | {key for key in old if key in new and key.startswith("output.probes.")}
    changes = [
        f"  {key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in old | new
        if key in fixed and _meaning(old.get(key)) != _meaning(new.get(key))
    ]
    for key, words in (("body", "bodies"), ("species", "species")):  # their order matters
        before, now = (", ".join(each.get(key, {})) or "none" for each in (stored, job.resolved))
        if before != now:
            changes.insert(0, f"  the {words} were {before} and are now {now}")
    if changes:
        advice = f"Restore that, or start a new run with {option('output')} or {option('overwrite')}."
        raise InputError(
            "\n".join([f"cannot resume from {source}, because the problem has changed:", *changes, advice])
        )
