"""Job files as people really save them, and input of any kind."""

import random
import tomllib
from pathlib import Path

import pytest
from support.problems import PLASMA, ROOT

from tmpar import InputError, load_job
from tmpar.job.text import parse_toml

CLEAN = PLASMA.read_text()


def loaded(content):
    Path("plasma.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_job("plasma.toml")


def meaning(job):
    skipped = "table", "resolved", "species", "parts", "quantities", "named"
    return {name: value for name, value in vars(job).items() if name not in skipped} | vars(job.species[0])


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{repr(ending): CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n")},
    "no-break spaces": CLEAN.replace(" = ", "\u00a0=\u202f").replace(" * ", "\u00a0*\u00a0"),
    "legacy comment": CLEAN.replace("# optional", "# caf\u00e9 \u00b5m").encode("cp1252"),
    "typographic minus": CLEAN.replace("-", "\u2212").replace("end = 0.1", "end = 1e\u22121"),
    "quoted numbers": CLEAN.replace("= 0.1\n", '= "0.1"\n').replace("[100, 100]", '["100", " 100"]'),
    "Fortran exponents": CLEAN.replace("25 *", "2.5d1 *").replace("end = 0.1", "end = 1D-1"),
    "bare points": CLEAN.replace("0.02", ".02").replace("p12 = 7", "p12 = 7.").replace("[100,", "[100.0,"),
    "capitals": CLEAN.replace('"outflow"', '"Outflow "') + "[scheme]\npositivity = True\n",
    "curly quotes": CLEAN.replace('"outflow"', "\u201coutflow\u201d"),
}


@pytest.mark.parametrize("name", SAVED)
def test_gives_the_clean_files_job(name):
    assert meaning(loaded(SAVED[name])) == meaning(load_job(PLASMA))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Uniform", "Caf\u00e9").encode("cp1252"), "line 7 is not UTF-8"),
        (CLEAN.replace("end = 0.1", "end = 0,1"), "line 36.*'end = 0,1'"),
        (CLEAN.replace("end = 0.1", 'end = "0,1"'), "time.end.*decimals with a point"),
        (CLEAN + "every = 1\n", "only once"),
        (CLEAN + "#" * 300_000, "larger than 256 kB"),
        ("a = " + "[" * 100_000, "nested"),
        ("a." * 100_000 + "a = 1", "dotted parts"),
        (CLEAN.replace("end = 0.1", "end = 1" + "0" * 400), "huge integer"),
        ("", "mesh is required"),
    ],
    ids=range(9),
)
def test_ambiguous_or_excessive_input_gets_a_message(content, message):
    with pytest.raises(InputError, match=message):
        loaded(content)


def test_text_stays_text():
    title = "a \u2212 1d-5, .5 \u00a0 # \u201cTrue\u201d"
    assert loaded(CLEAN.replace("Uniform plasma under a Gaussian laser spot", title)).title == title


@pytest.mark.parametrize(
    "text", ['a = """x"#\n\'y"""" # "', "a = '''it's \"#'''", 'a = "\\"#" # b', "a = [1_0.5, 1e1_0]"]
)
def test_valid_toml_keeps_its_meaning(text):
    assert parse_toml(text) == tomllib.loads(text)


PIECES = [
    *"()[]{}\"'#=,.^*/+-<>\\\n\0 xyt0123456789\u2212\u201c\u00b2\u0663\ufeff",
    *"where( exp( 1e999 nan inf 1d-400 true W rho_e dx not and 1979-05-27 07:32:00".split(),
    "__import__('os').mkdir('ran')",
    *("[define]\n", "[[time]]\n", "\nprobes = ", "\ntimes = ", "\n[scheme]\n", "[]", "{}", '"""', "9" * 30, "-1"),
]


def mutated(generator, text):
    for _ in range(generator.choice((1, 1, 2, 5))):
        start = generator.randrange(len(text) + 1)
        stop = start + generator.choice((0, 0, 1, 4, 30))
        if generator.random() < 0.5 and (start := text.find("= ", start) + 2) > 1:  # a whole value
            stop = text.find("\n", start)
        new = "".join(generator.choices(PIECES, k=generator.choice((0, 1, 1, 2, 6))))
        text = text[:start] + generator.choice((new, new, f'"{new}"', f"[{new}]")) + text[stop:]
    return text


@pytest.mark.parametrize("seed", range(3))
def test_any_input_gives_a_job_or_a_clear_error(seed):
    generator = random.Random(seed)
    texts = [path.read_text().partition("\n\n")[2] for path in sorted((ROOT / "jobs").rglob("*.toml"))]
    outcomes = set()
    for _ in range(1000):
        content = mutated(generator, generator.choice(texts)).encode(generator.choice(("utf-8",) * 9 + ("utf-16",)))
        try:
            outcomes.add(type(loaded(content[: generator.choice((None,) * 19 + (101,))])).__name__)
        except InputError as error:
            assert len(str(error)) > 10
            outcomes.add("error")
    assert outcomes == {"Job", "error"}
    assert not Path("ran").exists()
