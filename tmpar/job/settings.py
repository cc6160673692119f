"""The keys that say how a problem is solved. A resume takes from the stored run those that its job does not name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

_OF_JOB = {
    ("scheme",): ("degree", "well_balanced", "positivity", "shock_limiter"),
    ("time",): ("integrator", "tolerance", "cfl", "dt", "max_dt", "step_rule"),
    ("field",): ("flux",),
    ("output", "frames"): ("precision",),
}
_OF_SPECIES = "positivity", "shock_limiter"


def _settings(job: Mapping[str, Any]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Each one's dotted key, its own key, and the table that would hold it, if the job has that table."""
    homes = _OF_JOB | {("species", name): _OF_SPECIES for name in job.get("species") or ()}
    for path, keys in homes.items():
        home: Any = job
        for name in path:
            home = (home or {}).get(name)
        yield from ((".".join([*path, key]), key, home) for key in keys if home is not None)


def named_in(given: Mapping[str, Any], overridden: Iterable[str]) -> frozenset[str]:
    """Of a job without its defaults. An override that removes a setting names it too."""
    named = {dotted for dotted, key, home in _settings(given) if home.get(key) is not None}.union(overridden)
    if "time.dt" in named:  # a fixed step takes the place of the other keys of the step, and they take its place
        return frozenset(named | {"time.max_dt"})
    return frozenset(named | {"time.dt"} if named & {"time.cfl", "time.step_rule"} else named)


def left_to(stored: Mapping[str, Any], job: Mapping[str, Any], named: frozenset[str]) -> dict[str, Any]:
    """The overrides that give a resolved job the stored run's settings. A Python function is not stored."""
    ours = {dotted: home.get(key) for dotted, key, home in _settings(job) if dotted not in named}
    theirs = {dotted: home[key] for dotted, key, home in _settings(stored) if key in home and dotted in ours}
    taken = {key: value for key, value in theirs.items() if value != ours[key] and not str(value).startswith("<")}
    for name, table in job.get("data", {}).items():  # up to format 6 it left out the positions, which the table judges
        if table["checksum"].startswith(f"{(then := stored.get('data', {}).get(name, {}).get('checksum'))}:"):
            taken[f"data.{name}.checksum"] = then
    return taken
