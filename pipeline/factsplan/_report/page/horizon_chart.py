"""The net saving of a plan, year by year in each future."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from factsplan._report.business_case import BusinessCase
from factsplan._report.page.style import (
    CONGESTED,
    INK,
    RELIEVED,
    WIDTH_INCHES,
    WITH_DEVICES,
    WITHOUT_DEVICES,
    Chart,
    label,
)

_COLOURS = WITH_DEVICES, CONGESTED, RELIEVED, INK, WITHOUT_DEVICES
_DASHES = "-", "--", ":"


def saving_by_year(case: BusinessCase) -> Chart | None:
    summary = case.summary
    if not (summary.has_years and summary.builds and case.futures):
        return None
    years = sorted({row["year"] for row, _ in summary.periods})
    edges = [*years, summary.periods[-1].row["last_year"] + 1]
    figure = Figure(figsize=(WIDTH_INCHES, 2.7))
    axes, steps = figure.subplots(), []
    for future, colour, dashes in zip(case.futures, cycle(_COLOURS), cycle(_DASHES), strict=False):
        millions = np.array(future["savings"]) / 1e6
        steps.append(
            axes.stairs(
                millions, edges, baseline=None, color=colour, linestyle=dashes, linewidth=1.8
            )
        )
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(ylabel=f"$ million {summary.span.per}", xlim=(edges[0], edges[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    if len(steps) > 1:
        names = [label(future["future"]) for future in case.futures]
        figure.legend(steps, names, loc="outside upper right", ncols=4)
    return Chart(figure, "The net saving in each year, after the annual cost of what is built.")
