"""What `verify` found, for a terminal."""

from collections.abc import Sequence

from rich.console import Console

from factsplan._basics.wording import counted, dollars
from factsplan._report.summary import Row
from factsplan._report.text.terminal import print_table, printable
from factsplan._verify.check import Verdict

_MOST_AC_ROWS = 10


def print_verdict(console: Console, run_id: str, verdict: Verdict) -> None:
    findings, states = verdict.findings, counted(verdict.states, "state")
    if not verdict.passed:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in findings.counts.items())
        total = counted(findings.counts.total(), "violation")
        console.print(printable(f"Run {run_id} fails: {total} ({kinds}).\n"), style="bold")
        for violation in findings.named:
            console.print(printable(f"{violation.kind}: {violation.message}"))
        if unnamed := findings.counts.total() - len(findings.named):
            console.print(f"And {unnamed:,} more of the same kinds.")
        return
    console.print(printable(f"Run {run_id} passes."), style="bold")
    console.print(f"Balance, flows, limits, ramps, settings and costs hold in {states}.")
    if verdict.short_term_states:
        moments = counted(verdict.short_term_states, "short-term state")
        console.print(f"Flows, limits and settings hold in {moments}.")
    console.print(f"Total cost, priced again: {dollars(verdict.total_cost)}")
    if verdict.cost_without_devices is not None:
        console.print(f"Without devices, likewise: {dollars(verdict.cost_without_devices)}")
    if verdict.insecure_states:
        console.print(
            f"Not secure: {counted(verdict.insecure_states, 'state')}, left with an imbalance. "
            "See why with: factsplan show"
        )


def print_ac(console: Console, states: Sequence[Row], choice: str | None) -> None:
    """`choice` says which states these are, if not all."""
    groups = {
        heading: case_states
        for heading, with_devices in (("Without devices", False), ("With devices", True))
        if (case_states := [state for state in states if state["with_devices"] == with_devices])
    }
    # Losses can be compared only over the same states.
    diverged = {_name(state) for state in states if not state["converged"]}
    columns = [_ac_totals(case_states, diverged) for case_states in groups.values()]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0]]
    console.print(f"\n{printable(choice)} Losses are for their hours alone.\n" if choice else "")
    print_table(console, ["AC power flow", *groups], rows, [1, 2])
    if diverged:
        console.print("Losses leave out each state that does not converge in either column.")

    troubled = [
        state
        for state in groups["With devices"]
        if not state["converged"] or state["overloads"] or state["voltage_violations"]
    ]
    if not troubled:
        return
    troubled.sort(key=lambda state: (state["converged"], -_loading(state), -_excursion_pu(state)))
    console.print("\nThe worst states with devices:\n")
    headings = ["Load level", "Contingency", "Worst overload", "Worst voltage"]
    print_table(console, headings, map(_ac_row, troubled[:_MOST_AC_ROWS]))
    if len(troubled) > _MOST_AC_ROWS:
        console.print(f"{len(troubled) - _MOST_AC_ROWS:,} more are in the output of --json.")


def _name(state: Row) -> tuple[str, str | None]:
    if state["short_term"]:
        return state["load_level"], f"{state['contingency']}, short-term"
    return state["load_level"], state["contingency"]


def _loading(state: Row) -> float:
    return max((line["flow_mva"] / line["limit_mva"] for line in state["overloads"]), default=0.0)


def _excursion_pu(state: Row) -> float:
    buses = state["voltage_violations"]
    return max((abs(bus["voltage_pu"] - bus["limit_pu"]) for bus in buses), default=0.0)


def _ac_totals(states: Sequence[Row], diverged: set[tuple[str, str | None]]) -> dict[str, str]:
    losses_mwh = sum(s["hours"] * s["losses_mw"] for s in states if _name(s) not in diverged)
    loading = max(map(_loading, states))
    return {
        "States": f"{len(states):,}",
        "  that do not converge": f"{sum(not s['converged'] for s in states):,}",
        "  with an overload": f"{sum(bool(s['overloads']) for s in states):,}",
        "  with a voltage violation": f"{sum(bool(s['voltage_violations']) for s in states):,}",
        "Worst overload, of the limit": f"{loading:.1%}" if loading else "-",
        "Worst voltage, p.u. past a limit": f"{max(map(_excursion_pu, states)):.3f}",
        "Losses, MWh in all": f"{round(losses_mwh):,}",
    }


def _ac_row(state: Row) -> tuple[str | None, ...]:
    if not state["converged"]:
        return *_name(state), "does not converge", None
    overload = voltage = None
    if state["overloads"]:
        line = max(state["overloads"], key=lambda line: line["flow_mva"] / line["limit_mva"])
        circuit = f" ckt {line['circuit']}" if line["circuit"] else ""
        overload = f"{line['from_bus']}-{line['to_bus']}{circuit} at {_loading(state):.1%}"
    if buses := state["voltage_violations"]:
        bus = max(buses, key=lambda bus: abs(bus["voltage_pu"] - bus["limit_pu"]))
        voltage = f"bus {bus['bus']} at {bus['voltage_pu']:.3f} p.u."
    return *_name(state), overload, voltage
