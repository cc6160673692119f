"""The advice on the shock limiter, for a cold species that expands smoothly."""

from support.cases import case
from support.runs import solve


def test_the_advice_helps_and_is_not_taken_back():
    slab = case("cold-slab")
    fine = solve(slab, mesh__cells=320, scheme__shock_limiter=False).block.means["i.n"].reshape(80, -1).mean(axis=1)
    limited = solve(slab)
    [warning] = limited.summary["warnings"]
    assert "Set species.i.shock_limiter = false." in warning
    for settings in ({"species__i__shock_limiter": False}, {"scheme__shock_limiter": False}):
        mended = solve(slab, **settings)
        assert not mended.summary["warnings"]
        assert abs(mended.block.means["i.n"] - fine).max() < abs(limited.block.means["i.n"] - fine).max() / 4


def test_cold_ions_that_collide_do_need_the_limiter():
    settings = {"define__slab": 1, "time__end": 300} | {
        f"species__{name}__initial__u1": "-0.05 * tanh(x - 40)" for name in "ei"
    }
    settings["boundary__all"] = "outflow"
    without = solve(case("cold-slab"), species__i__shock_limiter=False, **settings).summary["warnings"]
    assert any("Set species.i.shock_limiter = true." in each for each in without)
    assert not any("shock_limiter" in each for each in solve(case("cold-slab"), **settings).summary["warnings"])
