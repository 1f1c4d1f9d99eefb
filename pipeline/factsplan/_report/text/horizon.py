"""A horizon's periods, for a terminal."""

from collections import defaultdict
from collections.abc import Sequence

from rich.console import Console

from factsplan._basics.wording import period_label
from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.summary import Row
from factsplan._report.text.terminal import money, print_table


def print_horizon(console: Console, summary: HorizonSummary) -> None:
    run, ratio = summary.run, summary.benefit_cost_ratio
    if summary.has_years:
        total, saving = (money(summary.present_value(run[key])) for key in ("total_cost", "saving"))
        saved = f", with a net saving of {saving}" * (run["saving"] is not None)
        console.print(f"\nPresent value over {summary.years}: {total} in all{saved}.")
    if ratio is not None:
        console.print("\n" * (not summary.has_years) + f"Benefit-cost ratio: {ratio:,.2f}.")
    if run["saving"] is None or not summary.builds:
        return
    by_year: dict[object, list[str]] = defaultdict(list)
    for row, _ in summary.periods:
        by_year[row["year"] or "One year"].append(money(row["saving"]))
    if summary.has_years:
        by_year["Levelised"] = [money(summary.saving_in(future)) for future in summary.futures]
    headings = [f"Net saving {summary.span.per}", *(future or "" for future in summary.futures)]
    console.print()
    rows = [(year, *amounts) for year, amounts in by_year.items()]
    print_table(console, headings, rows, range(1, len(headings)))


def print_periods(console: Console, periods: Sequence[Row]) -> None:
    """Of a study that is only checked."""
    rows = [
        (
            period["period"],
            period_label(period["year"], period["future"]),
            f"{period['share'] * period['weight']:.1%}",
            *(f"{period[key]:,.1f}" for key in ("peak_load_mw", "capacity_mw")),
            f"{period['states']:,}",
        )
        for period in periods
    ]
    headings = ["", "Period", "Counts for", "Peak load MW", "Capacity MW", "States"]
    print_table(console, headings, rows, [0, 2, 3, 4, 5])
