"""The text tables that this process has parsed or been sent, so that loading a job again costs no second parse."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path

from tmpar.errors import InputError
from tmpar.tables.layout import read_text
from tmpar.tables.reading import Reading, Wanted

MAX_TEXT_BYTES = 32 * 2**20  # every rank holds the whole of a text table
_KEPT_VALUES = 2**24

_readings: dict[str, Reading] = {}  # the latest last


def keep(readings: Mapping[str, Reading]) -> None:
    """All of these, and as many of the earlier ones as fit."""
    for key, reading in readings.items():
        _readings[key] = _readings.pop(key, reading)
    for key in [key for key in _readings if key not in readings]:
        if sum(math.prod(each.samples.shape) for each in _readings.values()) > _KEPT_VALUES:
            del _readings[key]


def parsed(path: Path, wanted: Wanted) -> tuple[str, Reading]:
    """With its key. That comes from the content, since a file's times may not show a quick change."""
    with path.open("rb") as file:
        content = file.read(MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"it is larger than {MAX_TEXT_BYTES >> 20} MB, the limit for text. Save it as .npy or .h5.")
    key = hashlib.sha256(content).hexdigest() + repr(wanted)
    if key not in _readings:
        keep({key: read_text(content, wanted)})
    return key, _readings[key]
