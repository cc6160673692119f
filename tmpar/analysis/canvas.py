"""What all figures share. They use matplotlib's Figure alone, so they need no display."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tmpar.errors import InputError
from tmpar.results import files

Range = tuple[float, float]
_FORMATS = (".png", ".pdf", ".svg", ".jpg")


def panels(count: int, title: str, height: float = 2.9, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if count == 4 else 4 if count > 9 else min(count, 3))
    rows = -(-count // columns)
    width = 4.2 * columns + 1.8 * (count == 1)
    figure = Figure(figsize=(width, (height * rows + 0.4) * (1.4 if count == 1 else 1)))
    figure.set_layout_engine("constrained", w_pad=0.1)  # room for the labels of colour bars
    figure.suptitle(textwrap.fill(title[:300], int(10 * width)), parse_math=False)  # users' text stays text
    axes = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
    for each in axes:
        each.ticklabel_format(scilimits=(-3, 4))
    return figure, axes


def legend(figure: Figure, axes: Axes, labels: Sequence[str]) -> None:
    """One for the whole figure, from the lines of one panel."""
    shown = [" " + label[-80:] for label in labels]  # matplotlib hides a label that starts with _
    made = figure.legend(axes.get_lines(), shown, loc="outside lower center", ncols=min(len(shown), 4), frameon=False)
    for text in made.get_texts():
        text.set_parse_math(False)


def value_range(arrays: Iterable[np.ndarray]) -> Range:
    """The range of the finite values, widened where they differ only by rounding."""
    finite = np.concatenate([np.ravel(array)[np.isfinite(array).ravel()] for array in arrays])
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if high - low <= 1e-13 * max(abs(low), abs(high)) or high - low < 1e-280:
        margin = 0.01 * abs(high) if abs(high) > 1e-270 else 1.0
        return low - margin, high + margin
    return low, high


@contextlib.contextmanager
def _any_letters() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(figure: Figure, suffix: str = ".png", dpi: int = 110) -> bytes:
    with _any_letters():
        figure.savefig(image := io.BytesIO(), format=suffix[1:], dpi=dpi)
    return image.getvalue()


def save(figure: Figure, path: Path, dpi: int = 110) -> Path:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"the picture's name must end in one of {', '.join(_FORMATS)}, unlike {path}.")
    return store(path, render(figure, path.suffix.lower(), dpi))


def store(path: Path, content: bytes) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        files.partial(path).write_bytes(content)
        files.publish(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place with --output.") from None
    return path
