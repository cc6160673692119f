"""Reads a run's viewer files with VTK, and holds them to its results."""

import re

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import tmpar


def check(directory, name, times):
    reader = vtkHDFReader() if name.endswith("vtkhdf") else vtkXdmfReader()
    run = tmpar.open_run(directory)
    reader.SetFileName(f"{directory}/{name}")
    reader.UpdateInformation()
    assert list(reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())) == times
    for n, moment in enumerate(times):
        reader.UpdateTimeStep(moment)
        image, snapshot = reader.GetOutputDataObject(0), (run if name.startswith("frames") else run.snapshots)[n]
        bounds = np.array([np.reshape(image.GetCell(c).GetBounds(), (3, 2)) for c in range(image.GetNumberOfCells())])
        for end, cut in enumerate((slice(-1), slice(1, None))):
            faces = np.meshgrid(*(each[cut] for each in snapshot.faces[::-1]), indexing="ij")[::-1]
            for axis, expected in enumerate(faces):
                np.testing.assert_allclose(bounds[:, axis, end], expected.ravel(), atol=1e-14)
        for field in snapshot.means:
            assert np.array_equal(vtk_to_numpy(image.GetCellData().GetArray(field)), snapshot.means[field].ravel())
        for vector in (field[:-1] for field in snapshot.means if re.fullmatch(r"(\w+\.)?[uEBJ]2", field)):
            parts = [snapshot.means.get(f"{vector}{i}", 0 * snapshot.means[f"{vector}1"]).ravel() for i in (1, 2, 3)]
            assert np.array_equal(vtk_to_numpy(image.GetCellData().GetArray(vector)), np.transpose(parts))
