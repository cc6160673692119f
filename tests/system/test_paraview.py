"""The viewer files in Debian's ParaView."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.problems import ROOT, SWIRL, SWIRL_3D
from support.runs import solve
from support.stretching import smoothly

import tmpar

# For each time: the cells' centres, and every array.
SCRIPT = """
import json, sys
from paraview import simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters

path, how, answer = sys.argv[1:]
reader, found = simple.XDMFReader(FileNames=[path]) if how == "XDMF Reader" else simple.OpenDataFile(path), []
reader.UpdatePipelineInformation()
times = reader.TimestepValues
for time in [times] if isinstance(times, float) else list(times) or [0.0]:
    reader.UpdatePipeline(time)
    grid, centres = reader.GetClientSideObject().GetOutputDataObject(0), vtkCellCenters()
    centres.SetInputData(grid)
    centres.Update()
    data = grid.GetCellData()
    arrays = {data.GetArrayName(n): data.GetArray(n) for n in range(data.GetNumberOfArrays())}
    arrays["centres"] = centres.GetOutput().GetPoints().GetData()
    found.append({"time": time} | {name: vtk_to_numpy(array).tolist() for name, array in arrays.items()})
with open(answer, "w") as file:
    json.dump(found, file)
"""


def pvpython(*arguments):
    line = ["pvpython", *map(str, arguments)]
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(Path.cwd())}  # Debian's own Python; Open MPI 5 needs a home
    done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def least_version(suffix):
    row = re.search(rf"^\| `\*\.{suffix}` \| (\d+)\.(\d+)", (ROOT / "docs/output.md").read_text(), re.MULTILINE)
    return int(row[1]), int(row[2])


@pytest.mark.parametrize(
    "source", [SWIRL, SWIRL_3D, smoothly(SWIRL), smoothly(SWIRL_3D)], ids=["2d", "3d", "stretched 2d", "stretched 3d"]
)
@pytest.mark.parametrize("is_at_start", [False, True], ids=["finished", "with one time"])
def test_it_opens_what_the_manual_says(source, is_at_start):
    frames = {"every": 0.005, "fields": ["rho", "u1", "u2", *["u3"] * ("z" in source["mesh"])]}
    settings = {"mesh__x": [-0.5, 0.5], "mesh__y": [1, 3], "time__end": 0.01, "time__max_dt": 0.002}
    solve(source, output="out", **settings, output__frames=frames, callback=lambda block: is_at_start)
    for checkpoint in Path("out").glob("checkpoint-*"):
        checkpoint.unlink()
    Path("read.py").write_text(SCRIPT)
    version = tuple(map(int, re.search(r"(\d+)\.(\d+)", pvpython("--version")).groups()))
    assert version >= least_version("xdmf")
    ways = [("solution.xdmf", "XDMF Reader"), ("frames.xdmf", "XDMF Reader"), ("solution.xdmf", "default")]
    if version >= least_version("vtkhdf"):
        ways += [("solution.vtkhdf", "default"), ("frames.vtkhdf", "default")]
    for name, how in ways:
        pvpython("read.py", Path("out", name).absolute(), how, Path("answer.json").absolute())
        run = tmpar.open_run("out")
        series = run if name.startswith("frames") else run.snapshots
        for seen, stored in zip(json.loads(Path("answer.json").read_text()), series, strict=True):
            assert seen["time"] == stored.time
            for axis, expected in enumerate(np.meshgrid(*stored.centres[::-1], indexing="ij")[::-1]):
                np.testing.assert_allclose(np.array(seen["centres"])[:, axis], expected.ravel(), atol=1e-6)
            for field, values in stored.means.items():
                assert np.array_equal(seen[field], values.ravel())
            if (name, how) != ("solution.xdmf", "default"):  # the Xdmf3 readers leave the vectors out
                assert np.array_equal(np.array(seen["u"])[:, 1], stored.means["u2"].ravel())
