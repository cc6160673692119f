"""The names of a run's files, and writing that leaves each either whole or absent."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from tmpar.errors import RunError, option

SUMMARY, HISTORY, RESOLVED_JOB = "summary.json", "history.csv", "resolved-job.toml"
VTKHDF, XDMF, OVERVIEW = "solution.vtkhdf", "solution.xdmf", "overview.png"
_FIXED_NAMES = SUMMARY, HISTORY, RESOLVED_JOB, VTKHDF, XDMF, OVERVIEW


def snapshot_name(index: int) -> str:
    return f"snapshot-{index:05d}.h5"


def checkpoint_name(step: int) -> str:
    return f"checkpoint-{step:010d}.h5"


def numbered(directory: Path, kind: str) -> dict[int, Path]:
    """The snapshots or checkpoints in a directory, by rising number."""
    found = ((re.fullmatch(rf"{kind}-([0-9]+)\.h5", path.name), path) for path in directory.iterdir())
    return dict(sorted((int(match[1]), path) for match, path in found if match))


def results(directory: Path) -> list[Path]:
    """What runs have left in a directory. Nothing else there is ever touched."""
    named = (directory / name for name in _FIXED_NAMES)
    stored = (path for kind in ("checkpoint", "snapshot") for path in reversed(numbered(directory, kind).values()))
    return [*stored, *(path for path in named if path.exists())]


def partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def leftovers(directory: Path) -> list[Path]:
    """The partial files of a run that was killed."""
    patterns = (*_FIXED_NAMES, "snapshot-*.h5", "checkpoint-*.h5")
    return [path for pattern in patterns for path in directory.glob(partial(Path(pattern)).name)]


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(path: Path) -> None:
    """Sync the partial file and give it its name."""
    _sync(partial(path))
    partial(path).replace(path)
    with contextlib.suppress(OSError):  # some network file systems cannot sync a directory
        _sync(path.parent)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's errors into one that names the file."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        advice = f"Earlier files are whole; mend this and use {option('resume')}."
        raise RunError(f"cannot write {path}: {cause}. {advice}") from None


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary name, whose file replaces `path` once the block has succeeded."""
    try:
        with writing(path):
            yield partial(path)
            publish(path)
    finally:
        with contextlib.suppress(OSError):
            partial(path).unlink()
