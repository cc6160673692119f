"""The field's wall. On it the tangential E is 0, and the normal B keeps its initial value."""

from tmpar.job.model import StateFormula
from tmpar.kernels.block.layout import edge_of, pack
from tmpar.kernels.scheme.ghost import Ghost
from tmpar.physics.maxwell import Electromagnetic
from tmpar.physics.system import System
from tmpar.physics.tensor import Vector
from tmpar.sides.rule import Edge, Rule


class Image(Ghost):
    """It stores the normal B."""

    def slots(self, system: System) -> int:
        return 1

    def at_node(
        self, system: System, inner: Electromagnetic, average: Electromagnetic, stored: Vector
    ) -> Electromagnetic:
        e, b = inner.e, inner.b
        return Electromagnetic((e[0], -e[1], -e[2]), (2.0 * stored[0] - b[0], b[1], b[2]), inner.psi)


class Conductor(Rule):
    ghost = Image()
    is_closed = True

    def install(self, edge: Edge) -> None:
        basis, initial, axis = edge.element.basis, self.part.initial, self.side[0]
        if isinstance(initial, StateFormula):
            normal = initial.admissible_at(edge.patch.boundary_points(basis, *self.side)).facing(axis).b[0]
        else:
            modes = edge.element.states(edge_of(edge.initial, edge.patch, self.side))
            normal = [at_node.facing(axis).b[0] for at_node in basis.trace(modes, *self.side)]
        pack(edge.stored, normal)

    def vanishing(self) -> list[str]:
        return [f"E{other + 1}" for other in range(3) if other != self.side[0]]
