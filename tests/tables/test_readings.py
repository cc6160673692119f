"""Tables as pandas, R, netCDF, MATLAB and xarray save them. Each holds 10 + x + 2 y."""

from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_allclose
from support.processes import command
from support.runs import job_file, load

import tmpar

X, Y = np.arange(5.0), np.arange(4.0)
MAP = 10 + X + 2 * Y[:, None]
ENDS = {"x": [0, 4], "y": [0, 3]}
GAS = {
    "mesh": {"x": [0, 4], "y": [0, 3], "cells": [4, 3]},
    "initial": {"rho": 1, "p": 1},
    "boundary": {"all": "outflow"},
    "time": {"end": 0.01},
}
FRAME = pandas.DataFrame(MAP)
NAMED = pandas.DataFrame(MAP, columns=list("abcde"))
PLACED = pandas.DataFrame(MAP, Y, X)
UNEVEN = np.array([0, 0.5, 2, 3.5, 4])
POINTS = pandas.DataFrame({"x": np.tile(X, 4), "y": Y.repeat(5), "v": MAP.ravel()})
ARRAY = xarray.DataArray(MAP, {"y": Y, "x": X}, ("y", "x"), name="v")
WHOLE = pandas.DataFrame(MAP.astype(int))


def loaded(table):
    """Text stands for a file that holds it."""
    if isinstance(table, dict) and "text" in table:
        Path("f.csv").write_text(table["text"])
        table = {"file": "f.csv"} | {key: value for key, value in table.items() if key != "text"}
    job = load(GAS, data={"f": table})
    return job.quantities.scope.tables["f"], job.warnings


def assert_is_read(table):
    found, warnings = loaded(table)
    points = np.random.default_rng(0).uniform(0, 3, (len(found.axes), 20))
    assert_allclose(found.at(points, [0] * len(points)), 10 + np.dot([1, 2][: len(points)], points), rtol=1e-12)
    assert warnings == ()


def as_r_writes(separator, corner, quote='"'):
    heading = [*corner, *(f"{quote}V{n}{quote}" for n in range(1, 6))]
    rows = [[f"{quote}{n}{quote}", *(f"{value:g}" for value in row)] for n, row in enumerate(MAP, 1)]
    return "".join(separator.join(row) + "\n" for row in [heading, *rows])


MAPS = {
    "plain": FRAME.to_csv(header=False, index=False),
    "pandas": FRAME.to_csv(),
    "pandas, tabs": FRAME.to_csv(sep="\t"),
    "pandas, spaces": FRAME.to_csv(sep=" "),
    "pandas, semicolons": FRAME.to_csv(sep=";", decimal=","),
    "pandas, printed": FRAME.to_string(),
    "pandas, whole numbers": WHOLE.to_csv(),
    "index alone": FRAME.to_csv(header=False),
    "heading alone": FRAME.to_csv(index=False),
    "index and names": NAMED.to_csv(),
    "named index": NAMED.rename_axis("y").to_csv(),
    "words as index": NAMED.set_axis(list("pqrs")).to_csv(),
    "saved twice": NAMED.reset_index(names="Unnamed: 0").to_csv(),
    "positions": PLACED.to_csv(),
    "positions, named": PLACED.rename_axis("y/x").to_csv(),
    "positions, falling": PLACED[::-1].to_csv(),
    "positions, uneven": pandas.DataFrame(10 + UNEVEN + 2 * Y[:, None], Y, UNEVEN).to_csv(),
    "a pivot with a line for each x": POINTS.pivot(index="x", columns="y", values="v").to_csv(),
    "R's write.csv": as_r_writes(",", ['""']),
    "R's write.csv2": as_r_writes(";", ['""']),
    "R's write.table": as_r_writes(" ", []),
    "R's write.table, commas": as_r_writes(",", []),
    "R's write.table, no quotes": as_r_writes("\t", [], quote=""),
    "R's write.table, no heading": as_r_writes(" ", []).partition("\n")[2],
    "points": POINTS.to_csv(index=False),
    "points with an index": POINTS.to_csv(),
    "points, shuffled": POINTS.sample(frac=1, random_state=0)[["v", "y", "x"]].to_csv(),
    "points with remarks": POINTS.assign(remark="checked").to_csv(index=False),
    "points with units": POINTS.to_csv(index=False, header=["X (mm)", "y_um", "I"]),
    "points with no names": POINTS.to_csv(index=False, header=False),
    "points from xarray": ARRAY.to_dataframe().to_csv(),
    "points, stacked": PLACED.stack().to_csv(),
}


@pytest.mark.parametrize("form", MAPS)
def test_a_map_with_one_reading_gets_it(form):
    assert_is_read({"text": MAPS[form], "dataset": "v" if "remarks" in form else None, **ENDS})


SERIES, PAIRS = pandas.Series(MAP[0]), pandas.DataFrame({"x": X, "f": MAP[0]})
LINES = {
    "series": (SERIES.to_csv(index=False), {"x": [0, 4]}),
    "series with its index": (SERIES.to_csv(), {"x": [0, 4]}),
    "series by position": (SERIES.set_axis(X).rename_axis("x").to_csv(), {}),
    "series by position, with ends": (SERIES.set_axis(X).rename_axis("x").to_csv(), {"x": [0, 4]}),
    "one row": (FRAME[:1].to_csv(), {"x": [0, 4]}),
    "index beside two columns": (PAIRS.to_csv(), {}),
    "the same with no heading": (PAIRS.to_csv(header=False), {}),
    "numbered columns": (pandas.DataFrame(PAIRS.to_numpy(int)).to_csv(index=False), {}),
    "chosen column": (PAIRS.assign(g=1.5).rename(columns={"x": "time"}).to_csv(), {"t": [0, 4], "dataset": "f"}),
}


@pytest.mark.parametrize("form", LINES)
def test_a_line_with_one_reading_gets_it(form):
    assert_is_read({"text": LINES[form][0], **LINES[form][1]})


@pytest.mark.parametrize(
    ("text", "key", "shape"),
    [
        (WHOLE.to_csv(index=False), "header", [5, 5]),
        (PLACED.to_csv(index=False), "header", [5, 5]),
        (PLACED.set_axis(X * 1e3 + 200, axis=1).to_csv(index=False), "header", [5, 5]),
        (WHOLE.to_csv(header=False), "index", [6, 4]),
        (PLACED.to_csv(header=False), "index", [6, 4]),
    ],
)
def test_labels_that_could_be_samples_stay_samples_until_a_key_or_the_positions_tell(text, key, shape):
    table, (warning,) = loaded({"text": text, **ENDS})
    assert [len(each) for each in table.positions] == shape
    assert "f.csv" in warning
    assert f"data.f.{key} = true" in warning
    table, warnings = loaded({"text": text, key: False, **ENDS})
    assert ([len(each) for each in table.positions], warnings) == (shape, ())
    assert_is_read({"text": text, key: True, **ENDS})
    assert_is_read({"text": text, "x": X, "y": Y})


@pytest.mark.parametrize("seed", range(20))
def test_plain_numbers_are_never_taken_for_labels_and_pandas_labels_never_pass_in_silence(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(3, 12, 2)
    smooth = np.sin(random.normal() + np.arange(columns) / 3) * np.exp(np.arange(rows)[:, None] / 5)
    for values in (smooth, random.normal(size=(rows, columns)), random.integers(0, 900, (rows, columns))):
        for header, index in ((False, False), (True, False), (False, True), (True, True)):
            table, warnings = loaded({"text": pandas.DataFrame(values).to_csv(header=header, index=index), **ENDS})
            is_right = np.array_equal(table._samples.read(()), values)
            assert is_right if header == index else is_right or warnings


def test_a_pivot_whose_positions_do_not_show_its_direction_needs_a_key():
    text = POINTS.astype({"x": int, "y": int}).pivot(index="x", columns="y", values="v").to_csv()
    _, (warning,) = loaded({"text": text, **ENDS})
    assert "its corner says x" in warning
    assert "data.f.transpose = true" in warning
    assert_is_read({"text": text, "transpose": True, **ENDS})


def test_a_row_of_totals_gets_a_warning():
    _, (warning,) = loaded(
        {"text": POINTS.pivot_table("v", "y", "x", margins=True).drop(columns="All").to_csv(), **ENDS}
    )
    assert "line 6 is labelled 'All' among numbers" in warning


def test_a_map_without_its_keys_asks_for_them():
    with pytest.raises(tmpar.InputError, match=r"data\.f\.x and data\.f\.y for a map"):
        loaded({"text": pandas.DataFrame(MAP, Y / 2, X / 2).to_csv()})


def test_samples_that_count_are_kept():
    text = "".join(",".join(f"{y + 0.37 * x:g}" for x in X) + "\n" for y in Y)
    table, warnings = loaded({"text": text, **ENDS})
    assert (table._samples.shape, len(warnings)) == ((4, 5), 1)
    assert loaded({"text": "x,f\n0,1\n0.1,0.9\n0.2,0.8\n"})[0].ends == [(0, 0.2)]
    assert loaded({"text": "0,1\n1,3\n2,4\n"})[1] == ()


def test_a_square_list_of_points_needs_names_or_a_key():
    text, ends = POINTS[POINTS.x < 4][["y", "x", "v"]].to_csv(index=False, header=False), {"x": [0, 3], "y": [0, 3]}
    assert "data.f.transpose = true" in loaded({"text": text, **ends})[1][0]
    assert_is_read({"text": text, "transpose": True, **ends})


def netcdf(values, dims=("y", "x"), positions=None, **attributes):
    with h5py.File("f.nc", "w") as file:
        file["v"] = values
        file["v"].attrs.update(attributes)
        for n, name in enumerate(dims):
            file[name] = ({"x": X, "y": Y, "time": [0.0]} | (positions or {}))[name]
            file[name].make_scale(name)
            file["v"].dims[n].attach_scale(file[name])
    return {"file": "f.nc", **ENDS}


def matlab(shown, **keys):
    with h5py.File("f.mat", "w", userblock_size=512) as file:
        file["v"] = shown.T
        file["v"].attrs["MATLAB_class"] = np.bytes_("double")
    return {"file": "f.mat", **keys}


def virtual(source):
    with h5py.File("source.h5", "w") as file:
        file["v"] = MAP
    layout = h5py.VirtualLayout(MAP.shape, float)
    layout[:] = h5py.VirtualSource(source, "v", MAP.shape)
    with h5py.File("f.h5", "w") as file:
        file.create_virtual_dataset("v", layout)
    return {"file": "f.h5", **ENDS}


BINARY = {
    "netCDF": lambda: netcdf(MAP),
    "packed": lambda: netcdf((4 * (MAP - 15)).astype("i2"), scale_factor=[0.25], add_offset=[15.0], _FillValue=[-99]),
    "unsigned": lambda: netcdf((8 * MAP).astype("u1").view("i1"), scale_factor=0.125, _Unsigned=np.bytes_("true")),
    "x first": lambda: netcdf(MAP.T, ("x", "y")),
    "one time": lambda: netcdf(MAP.T[None], ("time", "x", "y")),
    "falling": lambda: netcdf(MAP[::-1], positions={"y": Y[::-1]}),
    "uneven, in other units": lambda: netcdf(10 + UNEVEN + 2 * Y[:, None], positions={"x": 1e3 * UNEVEN}),
    "meshgrid": lambda: matlab(MAP, **ENDS),
    "ndgrid": lambda: matlab(MAP.T, transpose=True, **ENDS),
    "ndgrid with all positions": lambda: matlab(MAP.T, x=X, y=Y),
    "MATLAB's two columns": lambda: matlab(PAIRS.to_numpy()),
    "virtual": lambda: virtual("source.h5"),
    "DataArray as values": lambda: {"values": ARRAY.T, **ENDS},
    "DataArray with its own positions": lambda: {"values": ARRAY.T},
    "DataArray, falling": lambda: {"values": ARRAY[::-1], **ENDS},
    "DataArray in time": lambda: ARRAY.rename(y="time").T,
    "transposed": lambda: {"values": MAP.T, "transpose": True, **ENDS},
}


@pytest.mark.parametrize("form", BINARY)
def test_arrays_follow_their_conventions(form):
    assert_is_read(BINARY[form]())


def classic():
    Path("f.nc").write_bytes(b"CDF\x01" + bytes(600))
    return {"file": "f.nc", **ENDS}


GAP = np.where(MAP == 14, 9999, MAP)
SPOILED = {
    r"sample \[0, 4\] of .*f.nc, at x = 4, y = 0, is nan or marked as missing": lambda: netcdf(GAP, _FillValue=9999),
    "at x = 4, y = 0, is": lambda: netcdf(GAP.T.astype("f4") / 10, "xy", missing_value=999.9),
    "marked as missing": lambda: netcdf(GAP, valid_range=[0, 100]),
    "its source v in gone.h5 is missing": lambda: virtual("gone.h5"),
    "nccopy": classic,
    "no sample at x = 2, y = 1": lambda: {"text": POINTS.drop(7).to_csv(index=False), **ENDS},
    "no sample at x = 4, y = 3": lambda: {"text": POINTS[:-1].to_csv(index=False, header=False), **ENDS},
    "two samples at x = 1, y = 0": lambda: {"text": POINTS.iloc[[1, *range(20)]].to_csv(), **ENDS},
    "one of its columns: v, w": lambda: {"text": POINTS.assign(w=1).to_csv(), **ENDS},
    "line 2 has an empty field as its sample 3": lambda: {"text": FRAME.replace(12, np.nan).to_csv(), **ENDS},
    "line 4 has an empty field": lambda: {"text": SERIES.replace(12, np.nan).to_csv(index=False), "x": [0, 4]},
    "line 1 has 'NA'": lambda: {"text": "NA\n1.5\n2.5\n", "x": [0, 4]},
    "header = true. Otherwise fill the gap": lambda: {"text": ",11,12\n12,13,14\n14,15,16\n", **ENDS},
}


@pytest.mark.parametrize("message", SPOILED)
def test_what_is_missing_is_named(message):
    with pytest.raises(tmpar.InputError, match=message):
        loaded(SPOILED[message]())


def test_a_row_of_empty_fields_gets_a_warning():
    assert "line 2 has only empty fields" in loaded({"text": "5.5,2.5\n,\n3.5,4.5\n", **ENDS})[1][0]


def test_the_check_and_the_log_give_the_shape_and_the_range():
    Path("f.csv").write_text(FRAME.to_csv())
    job = job_file(GAS | {"data": {"f": {"file": "f.csv", **ENDS}}}, "job.toml")
    for flags in (["--check"], []):
        assert "5 x 4 samples from 10 to 20, on x from 0 to 4 and y from 0 to 3" in command("run", job, *flags).stdout
