"""Pictures and CSV tables on disk, each written whole or not at all."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deconv.atomic_write import atomic_write
from deconv.errors import check_choice
from deconv.output.plots import matplotlib_starts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet runs a text cell that begins with one
NEGATIVE = re.compile(r"-\d*\.?\d+(e[+-]?\d+)?")


def draw(plot: Callable[[Axes], object], size: tuple[float, float] = (7, 4.2)) -> Figure:
    """A figure made without pyplot, so that it needs no screen and leaves no state."""
    with matplotlib_starts():
        from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=140, layout="constrained")
    plot(figure.subplots())
    return figure


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's name asks for."""
    return check_choice("picture ending", Path(path).suffix.lower(), PICTURES)[1:]


def save_plot(plot: Callable[[Axes], object], path: str | os.PathLike[str]) -> None:
    """Draw into a picture file."""
    figure, kind = draw(plot), picture_format(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=kind)


def save_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a CSV file in which no text can become a formula."""
    words = table.select_dtypes(exclude="number")
    defused = table.assign(**{name: words[name].map(_defuse) for name in words})
    with atomic_write(path) as file:
        # Text is quoted, so that a semicolon or a tab in it cannot start a new cell.
        file.write(
            defused.to_csv(index=False, quoting=2 if words.size else 0).encode(errors="replace")
        )


def _defuse(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS)
    risky = risky and not NEGATIVE.fullmatch(cell)
    return f"'{cell}" if risky else cell
