"""The time series for ParaView and VisIt. Both files only point at the snapshots, by relative names.

Each is written piece by piece, so that memory does not grow with the number of snapshots.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np

from tmpar.dg.mesh import Mesh
from tmpar.results import files

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_SOURCES = 64  # of one virtual dataset: HDF5 takes tens of kB of memory for each
_CACHE_BYTES = 2**17  # HDF5's own cache would grow to 32 MB


class _Source(NamedTuple):
    """A dataset that holds one snapshot, or several along a leading axis."""

    file: str
    dataset: str
    shape: tuple[int, ...]
    snapshots: int = 1


def _box(mesh: Mesh) -> tuple[list[int], list[float], list[float]]:
    """Cells, origin and spacing along x, y and z. Axes that the mesh lacks have no cells."""
    missing = 3 - mesh.dimension
    origin = [low for low, _ in mesh.bounds] + [0.0] * missing
    return [*mesh.cells] + [0] * missing, origin, [*mesh.spacing] + [min(mesh.spacing)] * missing


def _join(file: h5py.File, name: str, sources: list[_Source], shape: tuple[int, ...]) -> _Source:
    """A virtual dataset of the sources in turn. `shape` is that of one snapshot."""
    count = sum(source.snapshots for source in sources)
    layout, first = h5py.VirtualLayout((count, *shape), "f8"), 0
    for source in sources:
        layout[first : first + source.snapshots] = h5py.VirtualSource(source.file, source.dataset, source.shape)
        first += source.snapshots
    file.create_virtual_dataset(name, layout, fillvalue=np.nan)
    return _Source(".", name, layout.shape, count)


def _batches(sources: Iterable[_Source]) -> Iterator[list[_Source]]:
    remaining = iter(sources)
    while batch := list(itertools.islice(remaining, _MOST_SOURCES)):
        yield batch


def _series(file: h5py.File, variable: str, names: Mapping[str, float], shape: tuple[int, ...]) -> None:
    """A long series is a tree of virtual datasets, whose branches lie in /parts."""
    sources: Iterable[_Source] = (_Source(name, f"means/{variable}", shape) for name in names)
    count, level = len(names), 0
    while count > _MOST_SOURCES:
        batches = enumerate(_batches(sources))
        sources = [_join(file, f"parts/{variable}/{level}-{n}", batch, shape) for n, batch in batches]
        count, level = len(sources), level + 1
    _join(file, f"VTKHDF/CellData/{variable}", list(sources), shape)


def _write_vtkhdf(path: Path, mesh: Mesh, variables: Sequence[str], times: Mapping[str, float]) -> None:
    cells, origin, spacing = _box(mesh)
    # Through a Python file, whose errors are the system's own.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        cache = file.id.get_mdc_config()
        cache.set_initial_size, cache.initial_size, cache.min_size, cache.max_size = True, *[_CACHE_BYTES] * 3
        file.id.set_mdc_config(cache)
        root = file.create_group("VTKHDF")
        # VTK 9.3 reads only a string of fixed length here.
        root.attrs.update(Version=[2, 2], Type=np.bytes_("ImageData"), Direction=np.eye(3).ravel())
        root.attrs.update(WholeExtent=[end for count in cells for end in (0, count)], Origin=origin, Spacing=spacing)
        for variable in variables:
            _series(file, variable, times, mesh.cells[::-1])
        root["Steps/Values"] = [*times.values()]
        root["Steps"].attrs["NSteps"] = len(times)


def _xdmf_grid(mesh: Mesh, variables: Sequence[str], name: str, time: float) -> str:
    def add(parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = text
        return element

    def z_first(values: list[int] | list[float]) -> str:
        return " ".join(map(repr, values[::-1]))

    # Below 3D it is a slab one cell thick, because VTK puts a 2DCoRectMesh in the y-z plane.
    cells, origin, spacing = _box(mesh)
    cells, doubles = [max(count, 1) for count in cells], {"NumberType": "Float", "Precision": "8"}
    grid = ElementTree.Element("Grid", Name="mesh", GridType="Uniform")
    add(grid, "Time", Value=repr(time))
    add(grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=z_first([count + 1 for count in cells]))
    geometry = add(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
    for values in (origin, spacing):
        add(geometry, "DataItem", z_first(values), Dimensions="3", Format="XML", **doubles)
    for variable in variables:
        attribute = add(grid, "Attribute", Name=variable, AttributeType="Scalar", Center="Cell")
        add(attribute, "DataItem", f"{name}:/means/{variable}", Dimensions=z_first(cells), Format="HDF", **doubles)
    ElementTree.indent(grid, level=3)
    return f"      {ElementTree.tostring(grid, 'unicode')}\n"


def _write_xdmf(path: Path, mesh: Mesh, variables: Sequence[str], title: str, times: Mapping[str, float]) -> None:
    information = ElementTree.Element("Information", Name="title", Value=_NOT_XML.sub(" ", title))
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="2.0">\n  <Domain>\n')
        file.write(f"    {ElementTree.tostring(information, 'unicode')}\n")
        file.write('    <Grid Name="solution" GridType="Collection" CollectionType="Temporal">\n')
        file.writelines(_xdmf_grid(mesh, variables, name, time) for name, time in times.items())
        file.write("    </Grid>\n  </Domain>\n</Xdmf>\n")


def write_viewer_files(
    directory: Path, mesh: Mesh, variables: Sequence[str], title: str, times: Mapping[str, float]
) -> None:
    """`times` has the time of each snapshot, by its file name."""
    with files.replacing(directory / files.VTKHDF) as temporary:
        _write_vtkhdf(temporary, mesh, variables, times)
    with files.replacing(directory / files.XDMF) as temporary:
        _write_xdmf(temporary, mesh, variables, title, times)
