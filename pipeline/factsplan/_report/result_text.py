"""A run's result, for a terminal."""

from rich.console import Console

from factsplan._record.status import Status
from factsplan._report.alternatives_text import print_alternatives
from factsplan._report.coverage import level_name
from factsplan._report.kinds import size_text
from factsplan._report.shortfalls import Insecurity
from factsplan._report.summary import RANKING_LABELS, Summary, status_text
from factsplan._report.terminal import money, percent, print_table, printable
from factsplan._wording import counted, dollars, some

_MOST_INSECURE_ROWS = 10
_MOST_SHEDDING_ROWS = 5


def print_run(console: Console, summary: Summary) -> None:
    """The summary, and what else `show` gives."""
    print_summary(console, summary)
    _print_rankings(console, summary)
    if summary.run["message"]:
        console.print(printable(summary.run["message"]))
    for note in summary.run["notes"]:
        console.print(printable(f"Note: {note}"))


def print_summary(console: Console, summary: Summary) -> None:
    run = summary.run
    console.print(printable(f"{run['study']}: {status_text(run)}"), style="bold")
    console.print(
        printable(
            f"Run {run['run_id']}, {run['method']} on {counted(run['ranks'], 'rank')}, "
            f"{counted(run['iterations'] or 0, 'iteration')} in {run['seconds'] or 0:,.1f} s\n"
        )
    )
    if summary.costs is not None:
        _print_devices(console, summary)
        _print_costs(console, summary)
    _print_verdict(console, summary)
    _print_coverage(console, summary)
    _print_base_shedding(console, summary)
    _print_insecure(console, summary.insecure)
    print_alternatives(console, summary.alternatives)
    _print_worth_adding(console, summary)
    if status_text(run) == Status.DEAD:
        console.print(
            printable(
                f"\nNo process is writing this run. To go on: factsplan resume {run['run_id']}"
            )
        )


def _print_devices(console: Console, summary: Summary) -> None:
    devices, is_given = summary.devices, summary.run["evaluation"]
    if not devices:
        console.print(f"The {'given plan' if is_given else 'best plan found'} has no new device.\n")
        return
    console.print(
        f"{'The given plan has' if is_given else 'Build'} {counted(len(devices), 'device')}:\n"
    )
    rows = [
        (
            device["name"],
            device["branch"],
            device["from_name"] or device["from_bus"],
            device["to_name"] or device["to_bus"],
            *(
                (device["device_type"], size_text(device))
                if summary.has_types
                else (f"{device['rating_mvar']:,.1f}",)
            ),
            dollars(device["annual_cost"]),
        )
        for device in devices
    ]
    sizes = ("Type", "Size") if summary.has_types else ("MVar",)
    headings = ["Branch", "Row", "From", "To", *sizes, "Annual cost"]
    print_table(console, headings, rows, [1, len(headings) - 2, len(headings) - 1])
    console.print()


def _print_costs(console: Console, summary: Summary) -> None:
    rows = [(label, money(before), money(after)) for label, before, after in summary.cost_rows]
    print_table(console, ["Annual cost", "Without devices", "With devices"], rows, [1, 2])
    console.print()


def _print_verdict(console: Console, summary: Summary) -> None:
    run = summary.run
    if run["saving"] is not None and round(run["saving"]) < 0:
        console.print(
            f"Saving       {dollars(run['saving'])} a year: it is cheaper to build nothing"
        )
    elif run["saving"] is not None:
        console.print(f"Saving       {dollars(run['saving'])} a year, net of the devices")
    elif summary.needs_devices:
        console.print("Saving       none to measure: the study is infeasible without devices")
    if run["replay_of"] is not None and summary.costs is not None:
        predicted = run["predicted_saving"]
        amount = "no saving measured" if predicted is None else f"{dollars(predicted)} a year,"
        console.print(f"Predicted    {amount} by run {run['replay_of']}")
    if run["status"] == Status.RUNNING and run["total_cost"] is not None:
        console.print(f"Best so far  {dollars(run['total_cost'])} a year")
    if run["lower_bound"] is not None:
        console.print(f"Lower bound  {dollars(run['lower_bound'])} a year")
    if summary.gap_dollars is not None:
        console.print(
            f"Gap          {dollars(summary.gap_dollars)} a year ({percent(run['gap'])}): "
            + summary.gap_meaning
        )
    elif run["total_cost"] is not None:
        console.print("Gap          unknown: no bound has been proven")
    if summary.default_goal is not None:
        console.print(f"Ended when   {summary.default_goal_meaning}")
    if summary.default_goal == "effort":
        console.print(printable(f"To go on     factsplan resume {run['run_id']} --gap 0.0001"))


def _print_coverage(console: Console, summary: Summary) -> None:
    coverage = summary.coverage
    if summary.costs is None:
        return
    if coverage.has_every_row:
        console.print(f"\nThese figures are for {coverage.levels}.")
    else:
        console.print(f"\n{coverage.caution}\n{coverage.advice}: {coverage.command}")


def _print_base_shedding(console: Console, summary: Summary) -> None:
    if not summary.base_shedding:
        return
    console.print("\nLoad is shed with no outage:", style="bold")
    for label, with_devices in (("Without devices", False), ("With devices   ", True)):
        if own := summary.shedding(with_devices=with_devices):
            hours = f"{round(own['hours'], 2):,.10g} hour{'s' * (round(own['hours'], 2) != 1)}"
            console.print(f"{label}  {own['shed_mwh']:,.1f} MWh a year, in {hours}")
    if planned := summary.base_shedding.get(True):
        rows = [
            (level_name(row), f"{row['shed_mw']:,.1f}", f"{row['shed_mwh']:,.1f}")
            for row in planned["levels"][:_MOST_SHEDDING_ROWS]
        ]
        console.print()
        print_table(console, ["Load level", "Shed MW", "MWh a year"], rows, [1, 2])
        if more := planned["level_count"] - len(rows):
            console.print(f"{more:,} more are in the view base_shedding.")


def _print_insecure(console: Console, insecure: Insecurity) -> None:
    if not insecure.row_count:
        return
    console.print(
        f"\nNot secure: {counted(insecure.state_count, 'state')} cannot be balanced by redispatch "
        "and load shedding.\n",
        style="bold",
    )
    rows = [
        (
            level_name(row),
            row["contingency"],
            row["bus"],
            f"{row['surplus_mw']:,.4f}",
            f"{row['deficit_mw']:,.4f}",
        )
        for row in insecure.listed[:_MOST_INSECURE_ROWS]
    ]
    headings = ["Load level", "Contingency", "Bus", "Surplus MW", "Deficit MW"]
    print_table(console, headings, rows, [2, 3, 4])
    if more := insecure.row_count - len(rows):
        console.print(f"{more:,} more are in the table plan_shedding.")


def _print_worth_adding(console: Console, summary: Summary) -> None:
    if lines := summary.worth_adding:
        names = some(f"{summary.label(line)} ({dollars(line['score'])})" for line in lines)
        console.print(
            "\nThese lines were not candidates, but look worth adding (with a first-order "
            f"estimate of the net saving a year): {printable(names)}."
        )


def _print_rankings(console: Console, summary: Summary) -> None:
    for kind, (title, score) in RANKING_LABELS.items():
        if lines := summary.ranking(kind):
            console.print(f"\n{title}:\n")
            rows = [
                (
                    row["position"],
                    summary.label(row),
                    money(row["score"]),
                    "yes" if row["chosen"] else "no",
                )
                for row in lines
            ]
            print_table(console, ["Place", "Branch", score, "Chosen"], rows, [0, 2])
