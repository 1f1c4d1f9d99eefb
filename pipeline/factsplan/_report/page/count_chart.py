"""The saving against the number of devices."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from factsplan._report.page.style import CONGESTED, WIDTH_INCHES, WITH_DEVICES, Chart
from factsplan._report.summary import Row
from factsplan._report.text.terminal import telling_gap


def device_counts(
    counts: Sequence[Row], cost_without_devices: float | None, per: str
) -> Chart | None:
    """Without a cost to save from, it shows the total."""
    if sum(row["total_cost"] is not None for row in counts) < 2:
        return None
    found, bound = (
        np.array([row[column] for row in counts], dtype=float) / 1e6
        for column in ("total_cost", "lower_bound")
    )
    bound[[telling_gap(row["total_cost"], row["lower_bound"]) is None for row in counts]] = np.nan
    amount, limit = "Total cost", "Proven least"
    if cost_without_devices is not None:
        found, bound = cost_without_devices / 1e6 - found, cost_without_devices / 1e6 - bound
        amount, limit = "Net saving", "Proven most"
    figure = Figure(figsize=(WIDTH_INCHES, 2.7))
    axes, numbers = figure.subplots(), [row["max_devices"] for row in counts]
    axes.plot(numbers, found, "o-", color=WITH_DEVICES, label="Best plan found", markersize=5)
    axes.plot(numbers, bound, "_--", color=CONGESTED, label=limit, linewidth=1, markersize=9)
    axes.fill_between(numbers, found, bound, color=CONGESTED, alpha=0.08, linewidth=0)
    axes.set(xlabel="New devices, at most", ylabel=f"$ million {per}")
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    figure.legend(loc="outside upper right", ncols=2)
    caption = "against the number of devices. The best possible lies between the two lines."
    return Chart(figure, f"{amount} {caption}")
