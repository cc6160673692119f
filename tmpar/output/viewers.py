"""The time series for ParaView and VisIt. Both files only point at the snapshots, by relative names."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from tmpar.dg.mesh import Mesh
from tmpar.physics.state import Primitive
from tmpar.results import files

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _box(mesh: Mesh) -> tuple[list[int], list[float], list[float]]:
    """Cells, origin and spacing along x, y and z. Axes that the mesh lacks have no cells."""
    missing = 3 - mesh.dimension
    origin = [low for low, _ in mesh.bounds] + [0.0] * missing
    return [*mesh.cells] + [0] * missing, origin, [*mesh.spacing] + [min(mesh.spacing)] * missing


def _vtkhdf(mesh: Mesh, times: Mapping[str, float]) -> bytes:
    (cells, origin, spacing), shape = _box(mesh), mesh.cells[::-1]
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        root = file.create_group("VTKHDF")
        # VTK 9.3 reads only a string of fixed length here.
        root.attrs.update(Version=[2, 2], Type=np.bytes_("ImageData"), Direction=np.eye(3).ravel())
        root.attrs.update(WholeExtent=[end for count in cells for end in (0, count)], Origin=origin, Spacing=spacing)
        for variable in Primitive._fields:
            layout = h5py.VirtualLayout((len(times), *shape), "f8")
            for n, name in enumerate(times):
                layout[n] = h5py.VirtualSource(name, f"means/{variable}", shape)
            root.create_virtual_dataset(f"CellData/{variable}", layout, fillvalue=np.nan)
        root["Steps/Values"] = [*times.values()]
        root["Steps"].attrs["NSteps"] = len(times)
    return image.getvalue()


def _xdmf(mesh: Mesh, title: str, times: Mapping[str, float]) -> bytes:
    def add(parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = text
        return element

    def z_first(values: list[int] | list[float]) -> str:
        return " ".join(map(repr, values[::-1]))

    # A slab one cell thick, because VTK puts a 2DCoRectMesh in the y-z plane.
    cells, origin, spacing = _box(mesh)
    cells, doubles = [max(count, 1) for count in cells], {"NumberType": "Float", "Precision": "8"}
    root = ElementTree.Element("Xdmf", Version="2.0")
    domain = add(root, "Domain")
    add(domain, "Information", Name="title", Value=_NOT_XML.sub(" ", title))
    series = add(domain, "Grid", Name="solution", GridType="Collection", CollectionType="Temporal")
    for name, time in times.items():
        grid = add(series, "Grid", Name="mesh", GridType="Uniform")
        add(grid, "Time", Value=repr(time))
        add(grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=z_first([count + 1 for count in cells]))
        geometry = add(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
        for values in (origin, spacing):
            add(geometry, "DataItem", z_first(values), Dimensions="3", Format="XML", **doubles)
        for variable in Primitive._fields:
            attribute = add(grid, "Attribute", Name=variable, AttributeType="Scalar", Center="Cell")
            add(attribute, "DataItem", f"{name}:/means/{variable}", Dimensions=z_first(cells), Format="HDF", **doubles)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def write_viewer_files(directory: Path, mesh: Mesh, title: str, times: Mapping[str, float]) -> None:
    """`times` has the time of each snapshot, by its file name."""
    files.write_whole(directory / files.VTKHDF, _vtkhdf(mesh, times))
    files.write_whole(directory / files.XDMF, _xdmf(mesh, title, times))
