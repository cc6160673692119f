"""The bound on an Euler step that serves any source."""

import numpy as np
import pytest

from tmpar.physics.sources import emptying_rate, force
from tmpar.physics.state import Primitive, State, conserved, primitive
from tmpar.physics.tensor import Symmetric


@pytest.mark.parametrize("size", [2, 3])
def test_it_is_safe_for_any_source_and_sharp_for_a_push_or_a_cooling(size):
    random, count = np.random.default_rng(size), 2000
    roots = random.normal(size=(count, size, size)) * 10 ** random.uniform(-1, 1, (count, 1, size))
    p = roots @ roots.swapaxes(1, 2) + 1e-3 * np.eye(size)
    w = Primitive.of(
        [
            random.uniform(0.1, 9, count),
            *random.normal(size=(size, count)),
            *Symmetric.by_entry(size, lambda i, j: p[:, i, j]),
        ]
    )
    entries = random.normal(size=(size * (size + 3) // 2, count))
    source = State.of([0.0, *entries * 10 ** random.uniform(-2, 2, entries.shape)])
    rate = emptying_rate(w, source)

    def is_admissible(dt):
        return primitive(conserved(w) + dt * source).p.is_positive()

    assert all(is_admissible(share / rate).all() for share in (0.3, 0.999))
    thermal = conserved(Primitive.of([w.rho, *[0.0] * size, *w.p])).e
    for source in (force(conserved(w), entries[:size]), State(0.0, [0.0] * size, Symmetric(-e for e in thermal))):
        rate = emptying_rate(w, source)
        assert is_admissible(0.999 / rate).all()
        assert not is_admissible(1.001 / rate).any()
