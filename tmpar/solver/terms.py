"""Gives one system's terms their arrays, and installs each when it is first needed."""

from collections.abc import Sequence
from typing import NamedTuple

from tmpar.domain.domain import Domain, Solution
from tmpar.domain.drive import Drive, Drives
from tmpar.kernels.block.layout import allocate, new_field
from tmpar.kernels.block.ledger import Ledger
from tmpar.kernels.scheme.source import Placed, Stores
from tmpar.preparation.balance import Balance
from tmpar.terms import slot_of
from tmpar.terms.term import Duties, Setup, Term


class Active(NamedTuple):
    """The terms of one right-hand side."""

    sources: tuple[Placed, ...]
    stores: tuple[Stores, ...]  # for each source
    moving: Sequence[Drive]  # of the sources' formulas that depend on time
    duties: Sequence[Duties]


class Terms:
    """Collective throughout."""

    def __init__(
        self,
        domain: Domain,
        terms: Sequence[Term],
        drives: Drives,
        ledger: Ledger,
        example: Solution,
        balance: Balance | None,
    ) -> None:
        self._setups: dict[Term, Setup] = {}
        self._duties: dict[Term, Duties] = {}
        for term in terms:
            drive = drives.of(term.formulas)
            constants = allocate(1, len(term.constants))
            for slot, value in enumerate(term.constants):
                constants[0, slot] = value
            peak = ledger.peaks[:, slot_of(term.rate), None] if term.rate else allocate(1, 1)
            stores = Stores(new_field(domain.patch, term.slots), constants, drive.samples, peak)
            self._setups[term] = Setup(domain, stores, drive, ledger, example, balance)

    def active(self, with_stiff: bool) -> Active:
        sources, stores, moving, duties = [], [], [], []
        for term, setup in self._setups.items():
            if term.is_stiff and not with_stiff:
                continue
            if term not in self._duties:
                self._duties[term] = term.install(setup)
            duties.append(self._duties[term])
            if term.source:
                sources.append(Placed(term.source, setup.drive.given, term.slots, len(term.constants)))
                stores.append(setup.stores)
                if setup.drive.moves:
                    moving.append(setup.drive)
        return Active(tuple(sources), tuple(stores), moving, duties)
