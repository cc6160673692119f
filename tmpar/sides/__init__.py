"""The boundary rules, one to a file. `rule.py` says what a rule is."""

from tmpar.dg.mesh import Side
from tmpar.job.model import Part
from tmpar.sides.conductor import Conductor
from tmpar.sides.outflow import Outflow
from tmpar.sides.periodic import Periodic
from tmpar.sides.prescribed import Prescribed
from tmpar.sides.rule import Rule
from tmpar.sides.walls import NoSlipWall, SlipWall

RULES: dict[str, type[Rule]] = {  # by their word in a job
    "periodic": Periodic,
    "outflow": Outflow,
    "slip": SlipWall,
    "no_slip": NoSlipWall,
    "conductor": Conductor,
}


def rules_of(part: Part) -> dict[Side, Rule]:
    """New ones, for every side of the mesh."""
    return {
        side: RULES[kind](part, side) if isinstance(kind, str) else Prescribed(part, side, kind)
        for side, kind in part.boundaries.items()
    }
