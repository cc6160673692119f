"""Whatever one value of a valid job becomes, the job gives a result or a clear error, and never a traceback."""

import contextlib
import itertools
import os
import random
import typing
import warnings
from pathlib import Path

import pytest
from support.full_jobs import JOBS, write_tables
from support.spoiling import EXTREMES, NOWHERE_FINITE, VALUES, places, spoilt

import tmpar
from tmpar.cli.arguments import parser
from tmpar.cli.check import check
from tmpar.job import schema

_CHECK = parser().parse_args(["run", "job.toml", "--check", "--overwrite"])
_SIDES = set(schema.LayersTable.keys_in_file())


@pytest.fixture(autouse=True)
def _strictly():
    write_tables()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", tmpar.TmparWarning)


def schema_keys(kind, path=()):
    """With NAME for a name of the user's. The table that a side may hold is the same for all, so it is under SIDE."""
    if isinstance(kind, type) and issubclass(kind, schema.Table):
        inner = (*path[:-1], "SIDE") if is_side(path) else path
        for key, field in zip(kind.keys_in_file(), kind.model_fields.values(), strict=True):
            yield (*inner, key)
            yield from schema_keys(field.annotation, (*inner, key))
    elif typing.get_origin(kind) is dict:
        yield (*path, "NAME")
        yield from schema_keys(typing.get_args(kind)[1], (*path, "NAME"))
    else:
        for each in typing.get_args(kind):
            yield from schema_keys(each, path)


def is_side(path):
    return len(path) > 1 and path[-2] in ("boundary", "layers") and path[-1] in _SIDES


def as_in_schema(path, keys):
    found = ()
    for key in path:
        found = (*found[:-1], "SIDE") if is_side(found) else found
        found = (*found, "NAME" if (*found, "NAME") in keys else key)
    return found


@contextlib.contextmanager
def naming(path, value):
    try:
        yield
    except BaseException as error:
        error.add_note(f"with {'.'.join(map(str, path))} = {value!a:.80}")
        raise


def checked(job, path, value):
    """What --check prints, or None if the job is refused."""
    with naming(path, value):
        try:
            loaded = tmpar.load_job(spoilt(job, path, value))
            return check(loaded, loaded.directory or Path("out"), _CHECK)
        except tmpar.InputError as error:
            assert str(error)
            return None


def test_the_jobs_are_valid_and_set_every_key():
    keys = set(schema_keys(schema.JobFile))
    assert {("species", "NAME", "boundary", "SIDE", "p13"), ("layers", "z_high"), ("initial", "from")} < keys
    unset = keys - {as_in_schema(path, keys) for job in JOBS.values() for path in places(job)}
    assert not unset
    for job in JOBS.values():
        assert checked(job, (), job).startswith("The job is valid")


@pytest.mark.parametrize("name", JOBS)
def test_a_spoilt_job_passes_the_check_or_is_refused(name):
    """One value at each place. TMPAR_TEST_ALL_SPOILS=1 takes all, in about ten minutes."""
    job, rng = JOBS[name], random.Random(name)
    count = len(VALUES) if os.environ.get("TMPAR_TEST_ALL_SPOILS") else 1
    reports = [checked(job, path, value) for path in places(job) for value in rng.sample(VALUES, count)]
    assert None in reports


@pytest.mark.sweep
@pytest.mark.parametrize("name", JOBS)
def test_extreme_numbers_pass_the_check_or_are_refused(name):
    """Most other values end at the schema, and these get further."""
    job, rng = JOBS[name], random.Random(name)
    reports = [checked(job, path, rng.choice(EXTREMES)) for path in places(job)]
    assert None in reports
    assert any(reports)


@pytest.mark.sweep
@pytest.mark.parametrize("name", JOBS)
def test_no_formula_is_undefined_in_silence(name):
    job, rng = JOBS[name], random.Random(name)
    exempt = [("title",), ("output", "directory"), ("derived", "heat")]  # two texts, and what the run's output names
    if "all" in job.get("layers", {}):  # narrower keys overrule them
        exempt += [("layers", key) for key in ("all", *"xyz")]
    for path in places(job):
        if path not in exempt:
            report = checked(job, path, rng.choice(NOWHERE_FINITE))
            assert report is None or "is not finite" in report, path


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["tabulated", "si"])
def test_a_spoilt_job_that_passes_the_check_runs_or_says_why_not(name):
    """Numbers are not compiled in, so these share their kernels."""
    job, statuses = JOBS[name], []
    cases = [(path, value) for path in places(job) for value in EXTREMES]
    random.Random(name).shuffle(cases)
    for path, value in itertools.islice((case for case in cases if checked(job, *case)), 12):
        with naming(path, value), contextlib.suppress(tmpar.InputError, tmpar.RunError):
            loaded = tmpar.load_job(spoilt(job, path, value))
            statuses.append(tmpar.solve(loaded, output="out", overwrite=True, callback=lambda at: at.step >= 3).status)
    assert statuses
    assert set(statuses) <= {"finished", "stopped"}
