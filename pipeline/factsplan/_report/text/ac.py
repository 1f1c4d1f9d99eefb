"""What `ac` found, for a terminal."""

from collections.abc import Sequence

from rich.console import Console

from factsplan._basics.wording import counted, dollars
from factsplan._report.ac_summary import AcSummary, worst_value
from factsplan._report.summary import Row
from factsplan._report.text.terminal import money, print_table, printable

_MOST_ROWS = 8


def print_ac_summary(console: Console, ac: AcSummary, per: str) -> None:
    totals = ac.totals
    console.print(ac.finding(per, dollars), style="bold")
    console.print(printable("\n".join([ac.basis, *ac.cautions(per)])))
    if totals["cost"] is None:
        return

    def count(value: float | None) -> str:
        return "-" if value is None else f"{value:,.0f}"

    rows = [
        (f"{label} {per}", shown(totals[f"{key}_without_devices"]), shown(totals[key]))
        for label, key, shown in (
            ("Cost", "cost", money),
            ("Losses, MWh", "losses_mwh", count),
            ("Load shed, MWh", "shed_mwh", count),
        )
    ]
    sides = {side["with_devices"]: side for side in ac.outages}
    rows += [
        (label, count(sides.get(False, {}).get(key)), count(sides[True][key]))
        for label, key in (
            ("Outage states checked", "states"),
            ("  that do not converge", "unsolved_states"),
            ("  overloads in them", "overloads"),
            ("  voltage violations in them", "voltage_violations"),
        )
        if ac.has_outages
    ]
    console.print()
    print_table(console, ["AC", "Without the plan", "With the plan"], rows, [1, 2])
    if (in_losses := totals["saving_in_losses"]) is not None:
        console.print(f"Of the saving, {dollars(in_losses)} is from the change in losses.")
    if ac.has_outages and totals["saving"] is not None:
        _print_changes(console, ac, "adds", ac.added)
        _print_changes(console, ac, "removes", ac.removed)
    if ac.margins:
        console.print("\nThese carry less in AC than the run has on them:\n")
        margins = [(one["name"], f"{one['margin']:.1%}", count(one["hours"])) for one in ac.margins]
        print_table(console, ["Line or interface", "Margin", "Hours"], margins[:_MOST_ROWS], [1, 2])
        _print_rest(console, margins)
        console.print(f"To plan with these margins: factsplan ac {totals['run_id']} --margins DIR")


def _print_changes(console: Console, ac: AcSummary, verb: str, changes: Sequence[Row]) -> None:
    console.print(f"\nAfter outages, the plan {verb} {counted(len(changes), 'violation')}.")
    if not changes:
        return
    rows = [
        (
            f"{one['element']}: {one['kind']}",
            worst_value(one),
            f"{one['hours']:,.0f}",
            ac.case_name(one) + f"\n{one['remedy']}" * (verb == "adds"),
        )
        for one in changes[:_MOST_ROWS]
    ]
    console.print()
    print_table(console, ["Where", "At worst", "Hours exposed", "When"], rows, [1, 2])
    _print_rest(console, changes)


def _print_rest(console: Console, rows: Sequence[object]) -> None:
    if len(rows) > _MOST_ROWS:
        console.print(f"{len(rows) - _MOST_ROWS:,} more are in the output of --json.")
