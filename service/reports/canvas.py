"""Drawing a Matplotlib figure into an image that a page can hold."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from service.reports.safe_text import isolated, without_controls

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, MUTED, FAINT = "#1c2430", "#5b6675", "#b4bcc8"
# Distinct with the common kinds of colour blindness.
COLOURS = ("#1f5fa8", "#d9730d", "#16876b", "#a8418f", "#56a8d9", "#8a6d1f", "#c23b3b", "#6b7280")

_WIDTH = 8.0  # inches
_STYLE: Any = {
    "svg.fonttype": "none",  # The browser sets the text, so every script shows.
    "svg.hashsalt": "panelinfer",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebf0",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}
# Matplotlib's settings are global, so one figure is drawn at a time.
_DRAWING = threading.Lock()


def drawn(
    draw: Callable[[Sequence["Axes"]], None], *, height: float, n_panels: int = 1, per_row: int = 2
) -> str:
    """An SVG image as a `data:` address. `draw` gets the panels, and `height` is that of a row in inches."""
    import matplotlib.style
    from matplotlib.figure import Figure

    n_columns = min(n_panels, per_row)
    n_rows = -(-n_panels // n_columns)
    image = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", _STYLE]):
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # That font only measures the text.
        figure = Figure(figsize=(_WIDTH, height * n_rows), layout="constrained")
        draw([figure.add_subplot(n_rows, n_columns, position + 1) for position in range(n_panels)])
        figure.savefig(
            image, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = isolated(without_controls(image.getvalue().decode())).encode()
    return "data:image/svg+xml;base64," + base64.b64encode(svg[svg.index(b"<svg") :]).decode()


def label(text: str, width: int = 26) -> str:
    """A user's text, short enough for a plot and without the characters that XML forbids."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    if len(printable) <= width:
        return printable
    return f"{printable[: width - 9]}…{printable[-8:]}"  # Long names often differ only at the end.


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]
