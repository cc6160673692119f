"""The time series for ParaView and VisIt. Both files only point at the snapshots or frames, by relative names.

Each is written piece by piece, so that memory does not grow with the number of snapshots.
"""

import itertools
import re
import time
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
_REST = 20  # the files are rewritten whole, so a long series waits this many times their own cost
_GEOMETRY_PLACE = "element(/1/1/2)"  # in the XDMF file: the second child of Domain, which every time shares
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


def _vectors(variables: Sequence[str], dimension: int) -> dict[str, list[str]]:
    """The components of each vector among the variables, by its name. A velocity may lack the third."""
    stems = (name[:-1] for name in variables if re.fullmatch(r"(.*\.)?(u|E|B|J|vorticity)1", name))
    found = {stem: [f"{stem}{i}" for i in "123" if f"{stem}{i}" in variables] for stem in stems}
    return {
        stem if stem not in variables else f"{stem}_vector": parts
        for stem, parts in found.items()
        if len(parts) == 3 or (parts == ["u1", "u2"] and dimension < 3)
    }


def _layout(shape: tuple[int, ...], dtype: str) -> h5py.VirtualLayout:
    layout = h5py.VirtualLayout(shape, dtype)
    layout.dcpl.set_obj_track_times(False)  # as h5py does for other datasets, so that equal runs give equal bytes
    return layout


def _join(file: h5py.File, name: str, sources: list[_Source], shape: tuple[int, ...], dtype: str) -> _Source:
    """A virtual dataset of the sources in turn. `shape` is that of one snapshot."""
    count = sum(source.snapshots for source in sources)
    layout, first = _layout((count, *shape), dtype), 0
    for source in sources:
        layout[first : first + source.snapshots] = h5py.VirtualSource(source.file, source.dataset, source.shape)
        first += source.snapshots
    file.create_virtual_dataset(name, layout, fillvalue=np.nan)
    return _Source(".", name, layout.shape, count)


def _batches(sources: Iterable[_Source]) -> Iterator[list[_Source]]:
    remaining = iter(sources)
    while batch := list(itertools.islice(remaining, _MOST_SOURCES)):
        yield batch


def _scalar(file: h5py.File, variable: str, names: Mapping[str, float], shape: tuple[int, ...], dtype: str) -> _Source:
    """A long series is a tree of virtual datasets, whose branches lie in /parts."""
    sources: Iterable[_Source] = (_Source(name, f"means/{variable}", shape) for name in names)
    count, level = len(names), 0
    while count > _MOST_SOURCES:
        batches = enumerate(_batches(sources))
        sources = [_join(file, f"parts/{variable}/{level}-{n}", batch, shape, dtype) for n, batch in batches]
        count, level = len(sources), level + 1
    return _join(file, f"VTKHDF/CellData/{variable}", list(sources), shape, dtype)


def _vector(file: h5py.File, name: str, components: Sequence[_Source], dtype: str) -> None:
    layout = _layout((*components[0].shape, 3), dtype)
    for n, source in enumerate(components):
        layout[..., n] = h5py.VirtualSource(source.file, source.dataset, source.shape)
    file.create_virtual_dataset(f"VTKHDF/CellData/{name}", layout, fillvalue=0)


def _write_vtkhdf(path: Path, mesh: Mesh, variables: Sequence[str], times: Mapping[str, float], dtype: str) -> None:
    cells, origin, spacing = _box(mesh)
    # Through a Python file, whose errors are the system's own.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        cache = file.id.get_mdc_config()
        cache.set_initial_size = True
        cache.initial_size = cache.min_size = cache.max_size = _CACHE_BYTES
        file.id.set_mdc_config(cache)
        root = file.create_group("VTKHDF")
        # VTK 9.3 reads only a string of fixed length here.
        root.attrs.update(Version=[2, 2], Type=np.bytes_("ImageData"), Direction=np.eye(3).ravel())
        root.attrs.update(WholeExtent=[end for count in cells for end in (0, count)], Origin=origin, Spacing=spacing)
        scalars = {variable: _scalar(file, variable, times, mesh.cells[::-1], dtype) for variable in variables}
        for name, components in _vectors(variables, mesh.dimension).items():
            _vector(file, name, [scalars[each] for each in components], dtype)
        root["Steps/Values"] = [*times.values()]
        root["Steps"].attrs["NSteps"] = len(times)


def _xdmf_geometry(mesh: Mesh) -> Iterator[str]:
    """The faces along each axis. An origin and a spacing would not do: VisIt reads them x first, and VTK z first."""
    yield '    <Geometry GeometryType="VXVYVZ">\n'
    for count, low, spacing in zip(*_box(mesh), strict=True):
        faces = (low + spacing * np.arange(max(count, 1) + 1)).tolist()
        kind = f'Dimensions="{len(faces)}" NumberType="Float" Precision="8" Format="XML"'
        yield f"      <DataItem {kind}>{' '.join(map(repr, faces))}</DataItem>\n"
    yield "    </Geometry>\n"


def _xdmf_grid(mesh: Mesh, variables: Sequence[str], name: str, time: float, dtype: str) -> str:
    def add(parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = text
        return element

    def z_first(values: list[int]) -> str:
        return " ".join(map(repr, values[::-1]))

    # Below 3D it is a slab one cell thick, because VTK puts a 2D mesh in the y-z plane.
    cells = [max(count, 1) for count in _box(mesh)[0]]
    grid = ElementTree.Element("Grid", Name="mesh", GridType="Uniform")
    add(grid, "Time", Value=repr(time))
    add(grid, "Topology", TopologyType="3DRectMesh", Dimensions=z_first([count + 1 for count in cells]))
    add(grid, "xi:include", xpointer=_GEOMETRY_PLACE)
    stored = {"Dimensions": z_first(cells), "Format": "HDF", "NumberType": "Float", "Precision": dtype[-1]}
    for variable in variables:
        attribute = add(grid, "Attribute", Name=variable, AttributeType="Scalar", Center="Cell")
        add(attribute, "DataItem", f"{name}:/means/{variable}", **stored)
    for vector, components in _vectors(variables, mesh.dimension).items():
        attribute = add(grid, "Attribute", Name=vector, AttributeType="Vector", Center="Cell")
        function = "JOIN($0, $1, $2)" if len(components) == 3 else "JOIN($0, $1, 0 * $1)"
        joined = add(attribute, "DataItem", ItemType="Function", Function=function, Dimensions=f"{z_first(cells)} 3")
        for variable in components:
            add(joined, "DataItem", f"{name}:/means/{variable}", **stored)
    ElementTree.indent(grid, level=3)
    return f"      {ElementTree.tostring(grid, 'unicode')}\n"


def _write_xdmf(
    path: Path, mesh: Mesh, variables: Sequence[str], title: str, times: Mapping[str, float], dtype: str
) -> None:
    information = ElementTree.Element("Information", Name="title", Value=_NOT_XML.sub(" ", title))
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n')
        file.write('<Xdmf Version="2.0" xmlns:xi="http://www.w3.org/2001/XInclude">\n  <Domain>\n')
        file.write(f"    {ElementTree.tostring(information, 'unicode')}\n")
        file.writelines(_xdmf_geometry(mesh))
        file.write('    <Grid Name="solution" GridType="Collection" CollectionType="Temporal">\n')
        file.writelines(_xdmf_grid(mesh, variables, name, time, dtype) for name, time in times.items())
        file.write("    </Grid>\n  </Domain>\n</Xdmf>\n")


class Series:
    """The two files `stem`.vtkhdf and `stem`.xdmf. `times` has the time of each stored file, by its name."""

    def __init__(
        self, directory: Path, stem: str, mesh: Mesh, variables: Sequence[str], title: str, dtype: str = "<f8"
    ) -> None:
        self._path = directory / stem
        self._mesh = mesh
        self._variables = variables
        self._title = title
        self._dtype = dtype
        self.times: dict[str, float] = {}
        self._listed, self._due = 0, 0.0

    def update(self, now: bool = False) -> None:
        if len(self.times) == self._listed or not (now or time.monotonic() >= self._due):
            return
        began = time.monotonic()
        with files.replacing(self._path.with_suffix(".vtkhdf")) as temporary:
            _write_vtkhdf(temporary, self._mesh, self._variables, self.times, self._dtype)
        with files.replacing(self._path.with_suffix(".xdmf")) as temporary:
            _write_xdmf(temporary, self._mesh, self._variables, self._title, self.times, self._dtype)
        self._listed = len(self.times)
        if self._listed > 20:
            self._due = began + _REST * (time.monotonic() - began)
