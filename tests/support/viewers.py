"""Reads a run's viewer files with VTK, and holds them to its results."""

import re
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import tmpar
from tmpar.results.frame import Frame


def _reader(path):
    reader = vtkHDFReader() if path.suffix == ".vtkhdf" else vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    return reader


def times_in(path):
    """None for a VTKHDF file of one time, which is no series."""
    return list(_reader(path).GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or ())


def check(directory, name, times):
    reader, is_of_frames = _reader(Path(directory, name)), name.startswith("frames")
    paths = sorted(Path(directory).glob("frame-*.h5" if is_of_frames else "snapshot-*.h5"))
    assert (times_in(Path(directory, name)) or times[:1]) == times
    for n, moment in enumerate(times):
        reader.UpdateTimeStep(moment)
        image, snapshot = reader.GetOutputDataObject(0), (Frame if is_of_frames else tmpar.open_snapshot)(paths[n])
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
