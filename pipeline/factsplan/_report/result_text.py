"""A run's result, for a terminal."""

from rich.console import Console

from factsplan._report.summary import COST_LABELS, Row, Summary
from factsplan._report.terminal import percent, print_table, printable
from factsplan._wording import counted, dollars

_MOST_INSECURE_ROWS = 20


def print_summary(console: Console, summary: Summary) -> None:
    run = summary.run
    console.print(printable(f"{run['study']}: {run['status']}"), style="bold")
    console.print(
        printable(
            f"Run {run['run_id']}, {run['method']} on {counted(run['ranks'], 'rank')}, "
            f"{counted(run['iterations'] or 0, 'iteration')} in {run['seconds'] or 0:,.1f} s\n"
        )
    )
    if summary.costs is not None:
        _print_devices(console, summary.devices)
        _print_costs(console, summary, summary.costs)
    _print_verdict(console, summary)
    _print_insecure(console, summary.insecure)


def _print_devices(console: Console, devices: list[Row]) -> None:
    if not devices:
        console.print("The best plan found has no new device.\n")
        return
    console.print(f"Build {counted(len(devices), 'device')}:\n")
    rows = [
        (
            device["name"],
            device["branch"],
            device["from_name"] or device["from_bus"],
            device["to_name"] or device["to_bus"],
            f"{device['rating_mvar']:,.1f}",
            dollars(device["annual_cost"]),
        )
        for device in devices
    ]
    print_table(console, ["Branch", "Row", "From", "To", "MVar", "Annual cost"], rows, [1, 4, 5])
    console.print()


def _print_costs(console: Console, summary: Summary, costs: Row) -> None:
    without, run = summary.costs_without_devices or {}, summary.run
    amounts = [
        (label, without.get(key), costs[key])
        for key, label in COST_LABELS.items()
        if key != "imbalance" or costs[key] or without.get(key)
    ]
    amounts.append(("Total", run["cost_without_devices"], run["total_cost"]))
    rows = [
        (label, "-" if before is None else dollars(before), dollars(after))
        for label, before, after in amounts
    ]
    print_table(console, ["Annual cost", "Without devices", "With devices"], rows, [1, 2])
    console.print()


def _print_verdict(console: Console, summary: Summary) -> None:
    run = summary.run
    if run["saving"] is not None:
        console.print(f"Saving       {dollars(run['saving'])} a year, net of the devices")
    elif run["status"] in ("optimal", "converged"):
        console.print("Saving       none to measure: the study is infeasible without devices")
    if run["status"] == "running" and run["total_cost"] is not None:
        console.print(f"Best so far  {dollars(run['total_cost'])} a year")
    if run["lower_bound"] is not None:
        console.print(f"Lower bound  {dollars(run['lower_bound'])} a year")
    if summary.gap_dollars is not None:
        console.print(
            f"Gap          {dollars(summary.gap_dollars)} a year ({percent(run['gap'])}): "
            "the most that any other plan could save beyond this one"
        )
    elif run["total_cost"] is not None:
        console.print("Gap          unknown: no bound has been proven")


def _print_insecure(console: Console, insecure: list[Row]) -> None:
    if not insecure:
        return
    states = {(row["load_level"], row["contingency"]) for row in insecure}
    console.print(
        f"\nNot secure: {counted(len(states), 'state')} cannot be balanced by redispatch and "
        "load shedding.\n",
        style="bold",
    )
    rows = [
        (
            row["load_level"],
            row["contingency"],
            row["bus"],
            f"{row['surplus_mw']:,.4f}",
            f"{row['deficit_mw']:,.4f}",
        )
        for row in insecure[:_MOST_INSECURE_ROWS]
    ]
    headings = ["Load level", "Contingency", "Bus", "Surplus MW", "Deficit MW"]
    print_table(console, headings, rows, [2, 3, 4])
    if len(insecure) > len(rows):
        console.print(f"{len(insecure) - len(rows):,} more are in the table plan_shedding.")
