"""A text table is split a piece at a time, and parsed once."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.tables import counted, table_in

import tmpar
from tmpar.tables import fields, parsed, splitting
from tmpar.tables.layout import read_text
from tmpar.tables.reading import Wanted

MAP = Wanted(positions={"y": [0, 1], "x": [0, 1]})
VALUES = np.random.default_rng(0).permutation(600).reshape(30, 20) / 8 + 100


def as_text(values, separator=",", form="{:.3f}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in values)


@pytest.mark.parametrize("separator", [",", " ", " ; ", "\t"])
@pytest.mark.parametrize("form", ["{:.3f}", '"{:.5E}"'])
@pytest.mark.parametrize("piece", [7, 500])
def test_pieces_change_neither_the_samples_nor_the_line_of_a_fault(separator, form, piece, monkeypatch):
    monkeypatch.setattr(splitting, "_PIECE", piece)
    monkeypatch.setattr(fields, "_AT_ONCE", 13)
    text = (
        "A title\n" + as_text(VALUES[:9], separator, form) + "\n# a remark\r\n" + as_text(VALUES[9:], separator, form)
    )
    assert np.array_equal(read_text(text.encode(), MAP).samples, VALUES)
    faulty = text.replace(form.format(VALUES[20, 17]), "oops")
    with pytest.raises(tmpar.InputError, match="line 24 has 'oops' as its sample 18"):
        read_text(faulty.encode(), MAP)


@pytest.mark.parametrize("shape", [(200, 200), (20_000, 2), (1, 40_000)], ids=str)
def test_parsing_takes_a_few_times_the_size_of_the_file(shape, monkeypatch):
    monkeypatch.setattr(splitting, "_PIECE", 2**12)
    content = as_text(np.random.default_rng(0).uniform(size=shape), form="{:.6f}").encode()
    tracemalloc.start()
    found = read_text(content, MAP).samples
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.shape == shape
    assert peak < 7 * len(content)


@pytest.mark.parametrize("columns", [3, 40_000])
def test_a_quote_that_is_not_closed_is_named(columns):
    row = ",".join(["1.5"] * columns)
    with pytest.raises(tmpar.InputError, match="line 2 has a quote that is not closed"):
        read_text(f'{row}\n"{row}\n{row}\n'.encode(), MAP)


def test_an_open_quote_in_a_title_does_no_harm():
    assert read_text(b'A 3" lens\n5.5,2.5\n3.5,4.5\n', MAP).samples.tolist() == [[5.5, 2.5], [3.5, 4.5]]


def test_one_long_line_above_many_short_ones_is_refused_without_room_for_all():
    with pytest.raises(tmpar.InputError, match="line 2 has 2 numbers, but line 1 has 100000"):
        read_text(b"1.5," * 100_000 + b"\n" + b"1.5,2\n" * 100_000, MAP)


def test_a_file_is_parsed_again_only_if_its_content_has_changed(monkeypatch):
    monkeypatch.setattr(parsed, "_readings", {})
    parses, path = counted(monkeypatch, parsed, "read_text"), Path("f.csv")
    path.write_text("1.5,2.5\n3.5,4.5\n")
    first, status = table_in("f.csv").checked(), path.stat()
    assert (table_in("f.csv").checked(), len(parses)) == (first, 1)
    path.write_text("1.5,2.5\n3.5,9.5\n")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert table_in("f.csv").in_words().startswith("2 x 2 samples from 1.5 to 9.5")
    assert len(parses) == 2


def test_a_sweep_over_files_keeps_only_the_latest(monkeypatch):
    monkeypatch.setattr(parsed, "_readings", {})
    monkeypatch.setattr(parsed, "_KEPT_VALUES", 2 * VALUES.size)
    for n in range(4):
        Path("f.csv").write_text(as_text(VALUES + n))
        table_in("f.csv")
    assert [each.samples.min() - VALUES.min() for each in parsed._readings.values()] == [2, 3]


def test_text_beyond_the_limit_is_refused_unparsed(monkeypatch):
    parses = counted(monkeypatch, parsed, "read_text")
    Path("f.csv").touch()
    os.truncate("f.csv", parsed.MAX_TEXT_BYTES + 1)
    with pytest.raises(tmpar.InputError, match="larger than 32 MB, the limit for text"):
        table_in("f.csv")
    assert not parses
