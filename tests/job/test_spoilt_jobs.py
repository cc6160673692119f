"""Whatever one value of a valid job becomes, the job gives a result or a clear error, and never a traceback."""

import contextlib
import itertools
import os
import random
import re
import typing
import warnings
from pathlib import Path

import numpy as np
import pytest
from support.full_jobs import JOBS, write_tables
from support.runs import summary
from support.spoiling import EXTREMES, NOWHERE_FINITE, VALUES, places, spoilt

import tmpar
from tmpar.cli.arguments import parser
from tmpar.cli.check import check
from tmpar.job import schema

_CHECK = parser().parse_args(["run", "job.toml", "--check", "--overwrite"])
_SIDES = set(schema.LayersTable.keys_in_file())
# Keys that must fit each other. Which of them is wrong cannot be known, so a refusal may name the other.
_CLASHES = {
    r"mesh\.[xyz]$": r"mesh\.cells needs",
    r"mesh\.|layers\.": r"the layers along . are",
    r"mesh\.": r"lies outside data\.|body\.wall\.inside|lies outside the mesh|rate of \S+ overflows",
    r"time\.start": r"time\.(end|max_dt) must be",
    r"time\.(start|end)": r"output\.every",
    r"boundary\.": r"has no boundary",
    r"initial\.from": r"initial\.rho is required",
    r"derived": r"unknown field 'heat'",
    r"species\.\w+$": r"unknown species",
    r"species\.\w+\.(charge|mass)|field\.epsilon0": r"collisions\.drag\.coulomb_log",
    r"species\.|field\.equilibrium|potential\.": r"equilibrium\] (is not steady|does not balance)",
    r"mesh\.[xyz]$|potential\.W|species\.\w+\.mass": r"\] is not admissible at",  # a state's formulas use them
    # One entry stands for others.
    r".*\.p$": r"\.p11 jumps",
    r".*\.rho$": r"\.n or \.rho is required",
    # A rate grows with several keys, and the message lists them.
    r"species\.|field\.|source\.": r"rate of .* overflows .* It comes from",
    # These are met where they are used.
    r"(define|data)\b": r"unknown (name|function)|is not admissible|lies outside data\.",
    r"define\.|potential\.W": r"equilibrium cannot have noise",
}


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


def names_the_cause(message, path):
    """The spoilt key, or its table as a whole, since a state's entries are judged together."""
    *table, last = (each for each in path if isinstance(each, str))
    key = ".".join([*table, last])
    before = r"(?<![\w.])" if len(table) > 1 else r"(^|\[)"  # a single word may be mere prose
    whole = table and re.search(rf"{before}{re.escape('.'.join(table))}(?!\.?\w)", message)
    is_clash = any(re.match(keys, key) and re.search(words, message) for keys, words in _CLASHES.items())
    return bool(re.search(rf"(?<![\w.]){re.escape(key)}\b", message) or whole or is_clash)


def checked(job, path, value):
    """What --check prints, or None if the job is refused."""
    with naming(path, value):
        try:
            loaded = tmpar.load_job(spoilt(job, path, value))
            return check(loaded, loaded.directory or Path("out"), _CHECK)
        except tmpar.InputError as error:
            assert names_the_cause(str(error), path)
            return None


@pytest.mark.parametrize("message", ["invalid input.", "time.end must be positive.", "time.cfl_2 is odd.", "no time."])
def test_a_message_about_something_else_will_not_do(message):
    assert not names_the_cause(message, ("time", "cfl"))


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
    job, ran = JOBS[name], 0
    cases = [(path, value) for path in places(job) for value in EXTREMES]
    random.Random(name).shuffle(cases)
    for path, value in itertools.islice((case for case in cases if checked(job, *case)), 12):
        with naming(path, value):  # an InputError would be one that --check has missed
            loaded = tmpar.load_job(spoilt(job, path, value))
            try:
                result = tmpar.solve(loaded, output="out", overwrite=True, callback=lambda at: at.step >= 3)
            except tmpar.RunError as error:
                assert re.search(r"\bt = \S", str(error))
                assert summary("out")["status"] == "failed"
                continue
            assert result.steps >= 3 or result.time == loaded.end
            assert np.isfinite(result.block.coefficients).all()
            ran += 1
    assert ran >= 6
