"""How every figure looks, and how it is saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from factsplan._report.text.terminal import printable

# These stay apart in grey print and with colour blindness.
WITH_DEVICES, WITHOUT_DEVICES = "#14568c", "#b4bcc4"
CONGESTED, RELIEVED, INK = "#d1441b", "#e9b44c", "#1d2733"
NEW_PROJECT = "#1b7f5c"
# By whether the devices are built.
CASES = {False: ("Without the plan", WITHOUT_DEVICES), True: ("With the plan", WITH_DEVICES)}
WIDTH_INCHES = 8.0
_LONGEST_LABEL = 22

_SETTINGS: dict[Any, Any] = {
    # A name with dollar signs is not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    # The viewer's fonts then draw the text, in any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "factsplan",
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.05,
    "figure.constrained_layout.hspace": 0.05,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8793a0",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "savefig.dpi": 200,
}


class Chart(NamedTuple):
    figure: Figure
    caption: str


@contextmanager
def house_style() -> Iterator[None]:
    """Figures must be both drawn and saved within this."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def curve_style(with_devices: bool) -> dict[str, Any]:
    """The curve without devices is wider, so that it shows where the other lies on it."""
    name, colour = CASES[with_devices]
    return {"color": colour, "label": name, "linewidth": 1.4 if with_devices else 2.6}


def add_legend(figure: Figure) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)


def label(name: object) -> str:
    """A user's name as one short line, with nothing in it that XML forbids."""
    text = " ".join(printable(name).replace("\ufffe", "").replace("\uffff", "").split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}\u2026"


def image(figure: Figure, extension: str) -> bytes:
    file = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if extension == "svg" else {}
    figure.savefig(file, format=extension, metadata=metadata)
    return file.getvalue()
