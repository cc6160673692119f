"""The viewer files, read by VTK's own readers."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from support import NAMES, SWIRL, WAVE, solve
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import tmpar

TITLE = '<a href="x">&amp; \x07 \u00e9'


def check(directory, name, times):
    reader = vtkHDFReader() if name.endswith("vtkhdf") else vtkXdmfReader()
    reader.SetFileName(f"{directory}/{name}")
    reader.UpdateInformation()
    assert list(reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())) == times
    for n, time in enumerate(times):
        reader.UpdateTimeStep(time)
        image, snapshot = reader.GetOutputDataObject(0), tmpar.open_snapshot(f"{directory}/snapshot-{n:05d}.h5")
        centres = np.array(
            [np.reshape(image.GetCell(c).GetBounds(), (3, 2)).mean(1) for c in range(image.GetNumberOfCells())]
        )
        for axis, expected in enumerate(np.meshgrid(*snapshot.centres)):
            np.testing.assert_allclose(centres[:, axis], expected.ravel(), atol=1e-14)
        for field in NAMES:
            assert np.array_equal(vtk_to_numpy(image.GetCellData().GetArray(field)), snapshot.means[field].ravel())


@pytest.mark.parametrize("name", ["solution.vtkhdf", "solution.xdmf"])
@pytest.mark.parametrize("source", [WAVE, SWIRL], ids=["1d", "2d"])
def test_valid_during_the_run_and_after_a_move(source, name):
    during = []

    def look(block):
        if block.time > 0.04 and not during:
            during.append(check("out", name, [0, 0.04]))

    solve(source, output="out", output__every=0.04, mesh__x=[-0.5, 0.5], title=TITLE, callback=look)
    assert during
    shutil.move("out", "moved")
    check("moved", name, [0, 0.04, 0.08, 0.1])
    assert ElementTree.parse("moved/solution.xdmf").find(".//Information").get("Value") == TITLE.replace("\x07", " ")
