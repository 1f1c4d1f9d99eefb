"""A run's result, for a terminal."""

from rich.console import Console

from factsplan._basics.wording import counted, dollars, some
from factsplan._record.status import Status
from factsplan._report.cautions.insecurity import Insecurity
from factsplan._report.cautions.span import hours_text
from factsplan._report.coverage import level_name
from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.kinds import size_text
from factsplan._report.projects import OF_DEVICES
from factsplan._report.summary import RANKING_LABELS, Row, Summary, status_text
from factsplan._report.text.alternatives import print_alternatives
from factsplan._report.text.horizon import print_horizon
from factsplan._report.text.terminal import money, print_table, printable

_MOST_INSECURE_ROWS = 10
_MOST_SHEDDING_ROWS = 5


def print_run(console: Console, summary: Summary) -> None:
    """The summary, and what else `show` gives."""
    print_summary(console, summary)
    if summary.run["message"]:
        console.print(printable(f"\n{summary.run['message']}"))
    _print_rankings(console, summary)
    for note in summary.run["notes"]:
        if note not in summary.opening:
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
    if summary.opening:
        console.print(printable("\n".join([*summary.opening, ""])))
    if summary.costs is not None:
        _print_devices(console, summary)
        _print_costs(console, summary)
    _print_verdict(console, summary)
    if isinstance(summary, HorizonSummary) and summary.costs is not None:
        print_horizon(console, summary)
    _print_coverage(console, summary)
    for caution in summary.cautions:
        console.print(printable(f"\n{caution}"))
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
    if not summary.builds:
        plan = "given plan" if is_given else "best plan found"
        console.print(f"The {plan} has {summary.words.nothing}.\n")
        return
    console.print(f"{'The given plan has' if is_given else 'Build'} {summary.built_in_words}:\n")
    if summary.projects:
        _print_projects(console, summary.projects)
    if not devices:
        return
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
    right_aligned = [1, len(headings) - 2, len(headings) - 1]
    if devices[0]["year"] is not None:
        headings.append("From year")
        rows = [(*row, device["year"]) for row, device in zip(rows, devices, strict=True)]
    print_table(console, headings, rows, right_aligned)
    console.print()


def _print_projects(console: Console, projects: list[Row]) -> None:
    headings, keys = ["Project", "Type", "At", "Size"], ["name", "type", "place", "size"]
    is_dated = projects[0]["year"] is not None
    rows = [
        (
            *(project[key] for key in keys),
            dollars(project["annual_cost"]),
            *[project["year"]] * is_dated,
        )
        for project in projects
    ]
    print_table(console, [*headings, "Annual cost", *["From year"] * is_dated], rows, [3, 4])
    console.print()


def _print_costs(console: Console, summary: Summary) -> None:
    rows = [(label, money(before), money(after)) for label, before, after in summary.cost_rows]
    print_table(
        console,
        [summary.cost_heading, summary.words.without, summary.words.with_plan],
        rows,
        [1, 2],
    )
    console.print()


def _print_verdict(console: Console, summary: Summary) -> None:
    run, per = summary.run, summary.span.per
    if run["saving"] is not None and round(run["saving"]) < 0:
        console.print(
            f"Saving       {dollars(run['saving'])} {per}: it is cheaper to build nothing"
        )
    elif run["saving"] is not None:
        devices = summary.words.bought
        if not summary.span.is_year:
            cost = "the devices' cost" if summary.words is OF_DEVICES else f"the cost of {devices}"
            devices = f"{cost} for a whole year"
        console.print(f"Saving       {dollars(run['saving'])} {per}, net of {devices}")
    elif summary.needs_devices:
        console.print(
            f"Saving       none to measure: the study is infeasible {summary.words.without.lower()}"
        )
    if run["replay_of"] is not None and summary.costs is not None:
        predicted = run["predicted_saving"]
        amount = "no saving measured"
        if predicted is not None:
            amount = f"{dollars(predicted)} {summary.predicted_per},"
        console.print(f"Predicted    {amount} by run {run['replay_of']}")
    if run["status"] == Status.RUNNING and run["total_cost"] is not None:
        console.print(f"Best so far  {dollars(run['total_cost'])} {per}")
    _print_gap(console, summary)
    if summary.default_goal is not None:
        console.print(f"Ended when   {summary.default_goal_meaning}")
    if summary.default_goal == "effort":
        console.print(printable(f"To go on     factsplan resume {run['run_id']} --gap 0.0001"))


def _print_gap(console: Console, summary: Summary) -> None:
    run, per, gap = summary.run, summary.span.per, summary.shown_gap_dollars
    if gap is None and summary.gap_dollars is not None:
        console.print("Gap          wide: the bound is too low to say how good this plan is")
        return
    if run["lower_bound"] is not None:
        console.print(f"Lower bound  {dollars(run['lower_bound'])} {per}")
    if gap is not None:
        share = f" ({summary.shown_gap_share})" if summary.shown_gap_share else ""
        console.print(f"Gap          {dollars(gap)} {per}{share}: {summary.gap_meaning}")
    elif run["total_cost"] is not None:
        console.print("Gap          unknown: no bound has been proven")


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
    words = summary.words
    for label, with_devices in ((words.without, False), (words.with_plan, True)):
        if shed := summary.shedding(with_devices=with_devices):
            energy = f"{shed['shed_mwh']:,.1f} MWh{' a year' * summary.span.is_year}"
            console.print(f"{label:{len(words.without)}}  {energy}, in {hours_text(shed['hours'])}")
    if planned := summary.base_shedding.get(True):
        rows = [
            (level_name(row), f"{row['shed_mw']:,.1f}", f"{row['shed_mwh']:,.1f}")
            for row in planned["levels"][:_MOST_SHEDDING_ROWS]
        ]
        console.print()
        headings = ["Load level", "Shed MW", f"MWh {summary.span.per}"]
        print_table(console, headings, rows, [1, 2])
        if more := planned["level_count"] - len(rows):
            console.print(f"{more:,} more are in the view base_shedding.")


def _print_insecure(console: Console, insecure: Insecurity) -> None:
    if not insecure.row_count:
        return
    states = counted(insecure.state_count, "state")
    console.print(f"\nNot secure: {states} left with an imbalance.", style="bold")
    console.print(printable("\n".join([*insecure.explanations, ""])))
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
        names = printable(some(map(summary.label, lines)))
        console.print(
            f"\nThese lines were not candidates, but may be worth adding: {names}. They have not "
            "been priced, and may save nothing. To find out, add them to the candidates."
        )


def _print_rankings(console: Console, summary: Summary) -> None:
    for kind, (title, score) in RANKING_LABELS.items():
        if lines := summary.ranking(kind):
            console.print(f"\n{title}:\n")
            rows = [
                (
                    row["position"],
                    summary.label(row),
                    *([money(row["score"])] if score else []),
                    "yes" if row["chosen"] else "no",
                )
                for row in lines
            ]
            scores = [f"{score} {summary.span.per}"] if score else []
            headings = ["Place", "Branch", *scores, "Chosen"]
            print_table(console, headings, rows, [0, 2] if score else [0])
