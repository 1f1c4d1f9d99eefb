"""A run's alternatives, for a terminal."""

from rich.console import Console

from factsplan._report.alternatives import Row, StoredAlternatives
from factsplan._report.text.terminal import money, print_table, printable


def print_alternatives(console: Console, found: StoredAlternatives) -> None:
    if found.warning:
        console.print(f"\n{found.warning}", style="bold")
    if found.plans:
        _print_plans(console, found)
    if found.counts:
        _print_counts(console, found)
    if found.types:
        _print_types(console, found)
    if found.futures:
        _print_futures(console, found)


def _print_plans(console: Console, found: StoredAlternatives) -> None:
    console.print(f"\n{found.title}:\n")
    rows = [
        (
            plan["position"],
            len(plan["devices"]),
            money(plan["extra_cost"]),
            money(plan["saving"]),
            change + _insecurity(plan),
        )
        for plan, change in zip(found.plans, found.plan_changes, strict=True)
    ]
    headings = ["Plan", "Devices", "Extra cost", "Saving", "Lines, and changes from plan 1"]
    print_table(console, headings, rows, range(4))
    console.print(printable("\n" + "\n".join(found.remarks)))


def _print_counts(console: Console, found: StoredAlternatives) -> None:
    console.print("\nThe best plan found for each number of devices:\n")
    rows = [
        (
            row["max_devices"],
            money(row["total_cost"]),
            money(row["saving"]),
            money(row["gap_dollars"]),
            row["change"] + _insecurity(row),
        )
        for row in found.count_rows
    ]
    headings = ["At most", "Total cost", "Saving", "Gap", "Changes from the row above"]
    print_table(console, headings, rows, range(4))
    console.print("\nA gap is the most that another plan with so few devices could save.")


def _print_types(console: Console, found: StoredAlternatives) -> None:
    console.print(f"\nThe best plan found with {found.types_title} alone:\n")
    rows = [
        (
            row["title"],
            *(money(row[key]) for key in ("investment", "saving", "extra_cost", "gap_dollars")),
            row["change"] + _insecurity(row),
        )
        for row in found.type_rows
    ]
    headings = ["Devices", "Annual cost", "Saving", "Extra cost", "Gap", "Lines"]
    print_table(console, headings, rows, range(1, 5))
    console.print("\nA gap is the most that another plan with those types could save.")


def _print_futures(console: Console, found: StoredAlternatives) -> None:
    console.print("\nThe best plan found for each future, if it were certain:\n")
    rows = [
        (
            row["future"],
            *(money(row[key]) for key in ("saving", "regret", "gap_dollars")),
            row["change"] + _insecurity(row),
        )
        for row in found.future_rows
    ]
    print_table(console, ["Future", "Saving", "Regret", "Gap", "Lines"], rows, range(1, 4))
    console.print(
        "\nThe regret is how much more the common plan costs in that future. It could be larger by "
        "as much as the gap."
    )


def _insecurity(plan: Row) -> str:
    return " (not secure)" if plan["secure"] is False else ""
