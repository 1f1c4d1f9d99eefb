"""Writes a run's report: one file that holds its own styles and figures, and no script."""

import base64
from collections import Counter
from functools import cache
from importlib.metadata import version
from pathlib import Path

import jinja2

from factsplan._basics.wording import counted
from factsplan._report import guide_tables, typeset
from factsplan._report.ac_summary import worst_value
from factsplan._report.coverage import level_name
from factsplan._report.files.output import make_folder
from factsplan._report.kinds import KINDS, allowed_settings, size_text
from factsplan._report.page import charts, year_charts
from factsplan._report.page.count_chart import device_counts
from factsplan._report.page.facts import Facts, gather
from factsplan._report.page.grid_map import grid_map
from factsplan._report.page.horizon_chart import saving_by_year
from factsplan._report.page.storage_chart import storage_week
from factsplan._report.page.style import Chart, house_style, image
from factsplan._report.summary import RANKING_LABELS, status_text
from factsplan._report.text.terminal import printable
from factsplan._store.files import output_file
from factsplan._store.query.catalog import Catalog


def write_report(
    catalog: Catalog, run_id: str, path: Path, figure_folder: Path | None, figure_extension: str
) -> bool:
    """Returns False if the plan fails its independent check, as the report then says."""
    if figure_folder is not None:
        make_folder(figure_folder)
    with output_file(path) as file, house_style():
        facts = gather(catalog, run_id)
        drawn = _charts(facts)
        file.write(_html(facts, drawn).encode())
        if figure_folder is not None:
            for name, chart in drawn.items():
                with output_file(figure_folder / f"{name}.{figure_extension}") as figure_file:
                    figure_file.write(image(chart.figure, figure_extension))
    return facts.verdict is None or facts.verdict.passed


def _charts(facts: Facts) -> dict[str, Chart]:
    """In the order of the page."""
    tables, drawn = facts.tables, {}
    cost_without_devices, per = facts.summary.run["cost_without_devices"], facts.summary.span.per
    if facts.case is not None:
        drawn = {
            "saving_by_year": saving_by_year(facts.case),
            "grid": _map(facts),
            "storage_week": storage_week(facts.storage_week, facts.mapped_period),
            "device_counts": device_counts(
                facts.summary.alternatives.counts, cost_without_devices, per
            ),
        }
    elif (shown := facts.shown_levels) is not None:
        year = facts.year
        # States that last no time may be operated in any way that keeps the limits.
        outages_last = bool(tables["size"][0]["outage_share"])
        has_states = outages_last or not (year or tables["outages"])
        drawn = {
            "device_counts": device_counts(
                facts.summary.alternatives.counts, cost_without_devices, per
            ),
            "saving_by_time": year_charts.saving_by_time(year) if year else None,
            "curtailment": year_charts.curtailment_by_time(year) if year else None,
            "storage_week": storage_week(facts.storage_week, None),
            "grid": _map(facts),
            "setting_duration": year_charts.setting_duration(year, facts.devices) if year else None,
            "congestion_duration": year_charts.congestion_duration(year) if year else None,
            "prices": charts.prices(facts.prices, len(shown.levels)),
            "generation_cost": charts.generation_cost(shown.generation_cost())
            if has_states
            else None,
        }
        if outages_last:
            drawn["redispatch"] = charts.redispatch(shown.after_outages("up_mw + down_mw"))
            drawn["shedding"] = charts.shedding(shown.after_outages("shed_mw"))
    drawn["convergence"] = charts.convergence(tables["iterations"], cost_without_devices, per)
    return {name: chart for name, chart in drawn.items() if chart is not None}


def _map(facts: Facts) -> Chart | None:
    tables, coordinates = facts.tables, facts.study["grid"].get("coordinates")
    lines = [*tables["congestion"], *tables["short_term_congestion"]]
    bus_names = {row["bus"]: row["name"] for row in tables["named_buses"]}
    new_lines = [project for project in facts.projects if project["kind"] == "line"]
    storage = [
        *tables["storage_in_place"],
        *(one for one in facts.projects if one["kind"] != "line"),
    ]
    on_lines = [*facts.devices, *new_lines]
    return grid_map(tables["branches"], on_lines, lines, coordinates, bus_names, storage)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "besides": lambda lines, earlier: list((Counter(lines) - Counter(earlier)).elements()),
        "counted": counted,
        "dollars": typeset.exact_dollars,
        "duration": typeset.duration,
        "level_name": level_name,
        "number": typeset.number,
        "roughly": typeset.round_dollars,
        "share": typeset.share,
        "size": size_text,
    }
    return environment


def _html(facts: Facts, drawn: dict[str, Chart]) -> str:
    # As an image, a figure can run no script and clash with no id or style of the page.
    figures = {
        name: {
            "number": number,
            "caption": chart.caption,
            "svg": base64.b64encode(image(chart.figure, "svg")).decode(),
        }
        for number, (name, chart) in enumerate(drawn.items(), 1)
    }
    template = _environment().get_template("report.html.jinja")
    return template.render(
        **vars(facts),
        **facts.tables,
        run=facts.summary.run,
        status=status_text(facts.summary.run),
        span=facts.summary.span,
        words=facts.summary.words,
        per=facts.summary.span.per,
        figures=figures,
        ranking_labels=RANKING_LABELS,
        setting_range=typeset.setting_range,
        ratio=typeset.ratio,
        roughly=typeset.round_dollars,
        worst_value=worst_value,
        guide_tables=guide_tables,
        kinds=KINDS,
        allowed_settings=allowed_settings,
        report_version=version("factsplan"),
    )
