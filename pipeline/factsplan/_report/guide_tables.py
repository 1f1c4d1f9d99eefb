"""A guide's two tables in words, for the terminal and the report alike."""

from rich.console import Console

from factsplan._report.guide import Guide
from factsplan._report.kinds import KINDS
from factsplan._report.text.terminal import print_table
from factsplan._report.typeset import exact_dollars, number, setting_range, share

DEVICE_HEADINGS = (
    *("Line", "In use", "Usual setting", "Range", "Moves a day", "Mean move"),
    "Lost each day it is out",
)
ACTION_HEADINGS = "On loss of", "Set", "To", "Range", "Hours that need it"
_MOST_ACTIONS = 40


def device_rows(guide: Guide) -> list[tuple[str, ...]]:
    return [
        (
            one["name"],
            share(one["share_in_use"]),
            setting_range(one["kind"], one["usual_setting"], one["usual_setting"]),
            setting_range(one["kind"], one["lowest_setting"], one["highest_setting"]),
            number(one["moves_per_day"], 1),
            setting_range(one["kind"], one["mean_move"], one["mean_move"]).lstrip("+"),
            "a limit is broken"
            if one["is_essential"]
            else exact_dollars(one["loss_per_day_out"], 2),
        )
        for one in guide.devices
    ]


def action_rows(guide: Guide) -> list[tuple[str, ...]]:
    """Of the first actions, and of the others that go with them."""
    outages = [(one["contingency"], one["short_term"]) for one in guide.actions]
    shown = set(outages[:_MOST_ACTIONS])
    return [
        (
            one["contingency"] + ", at once" * one["short_term"],
            one["name"],
            setting_range(one["kind"], one["setting"], one["setting"]),
            setting_range(one["kind"], one["lowest_setting"], one["highest_setting"]),
            share(one["share_of_hours"]),
        )
        for one, outage in zip(guide.actions, outages, strict=True)
        if outage in shown
    ]


def print_guide(console: Console, guide: Guide) -> None:
    if not guide.devices:
        console.print(f"The plan of run {guide.run_id} has no device that takes a setting.")
        return
    console.print(f"The devices of run {guide.run_id}, with nothing out:\n")
    print_table(console, DEVICE_HEADINGS, device_rows(guide), range(1, len(DEVICE_HEADINGS)))
    for kind in dict.fromkeys(one["kind"] for one in guide.devices):
        console.print(f"The setting of {KINDS[kind].name} is {KINDS[kind].setting}.")
    if not (rows := action_rows(guide)):
        console.print("\nNo outage of the study calls for another setting.")
        return
    console.print("\nThe outages that call for another setting:\n")
    print_table(console, ACTION_HEADINGS, rows, range(2, len(ACTION_HEADINGS)))
    if rest := len(guide.actions) - len(rows):
        console.print(f"{rest:,} more are in the output of --json.")
