"""An estimate in words: its table, and the verdict that follows."""

import math
from collections.abc import Iterator

from tmpar.cli.text import cells_in_words
from tmpar.results.estimate import TARGET, Estimate, ResultError

_ROUGH = 0.1  # the share up to which a run is still of some use


def _percent(share: float) -> str:
    if share < 1e-5:
        return "under 0.001 %"
    return f"{100 * share:.2g} %" if share < 0.1 else f"{100 * share:.0f} %"


def _share_in_words(result: ResultError) -> str:
    if result.kind == "noise":
        return "noise: not judged"
    if not math.isfinite(result.share):
        return "-"
    if result.kind == "uniform":
        return f"uniform: {_percent(result.share)} of its size"
    if result.kind == "derived":
        return f"{_percent(result.share)}, derived: not judged"
    return _percent(result.share)


def _advice(estimate: Estimate, share: float) -> str:
    target, cells = _percent(TARGET), cells_in_words(estimate.cells_needed)
    if share <= TARGET:
        return f"For an error of {target}, {cells} would do."
    step = f", and time.max_dt = {estimate.step_needed:.2g}" if estimate.step_needed else ""
    if share <= _ROUGH:
        return f"An error of {target} would take about {cells}{step}."
    return f"An error of {target} may take as many as {cells}{step}. Often it takes far fewer, so refine in stages."


def _verdict(estimate: Estimate) -> list[str]:
    judged = {name: each for name, each in estimate.results.items() if each.is_judged}
    if lost := [name for name, each in judged.items() if not math.isfinite(each.share)]:
        return [f"Verdict: unknown, as the error of {lost[0]} is not finite."]
    if all(each.kind == "uniform" and each.share <= TARGET for each in judged.values()):
        return ["Verdict: good. Every result is uniform or noise, and none shows a sign of error."]
    name = max(judged, key=lambda name: judged[name].share)
    worst = judged[name]
    word = "good" if worst.share <= TARGET else "rough" if worst.share <= _ROUGH else "not resolved"
    scale = "variation" if worst.kind == "varying" else "size"
    return [
        f"Verdict: {word}. The worst result is {name}, whose error is {_percent(worst.share)} of its {scale}.",
        _advice(estimate, worst.share),
    ]


def estimate_lines(estimate: Estimate) -> Iterator[str]:
    coarser = " and ".join(map(cells_in_words, estimate.meshes[1:]))
    yield f"Mean absolute errors at t = {estimate.time:.9g}, estimated from {coarser}:"
    width = max(map(len, ("result", *estimate.results)))
    yield f"  {'result':<{width}}  {'error':>9}  {'variation':>9}  share"
    for name, each in estimate.results.items():
        yield f"  {name:<{width}}  {each.error:9.2e}  {each.variation:9.2e}  {_share_in_words(each)}"
    yield from (f"Note: {note}" for note in estimate.notes)
    yield from _verdict(estimate)
