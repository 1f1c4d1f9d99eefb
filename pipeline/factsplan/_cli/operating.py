"""The commands that carry a plan into operation. Each imports what it needs."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from factsplan._api.store import DEFAULT_STORE
from factsplan._basics.errors import FactsplanError
from factsplan._basics.wording import counted
from factsplan._cli.common import JsonOption, RanksOption, RunArgument, StoreOption, log, print_json
from factsplan._cli.waiting import waiting

app = typer.Typer()


@app.command()
def ac(
    run: RunArgument = "latest",
    hours: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="How many hours to sample. By default, 200."),
    ] = None,
    ranks: RanksOption = None,
    margins: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the study there, with margins that AC suggests."),
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Price a run's plan by AC optimal power flow, and check its outages in AC."""
    from factsplan._api.in_ac import price_run
    from factsplan._cli.ranks import leading
    from factsplan._report.summarising import summarise
    from factsplan._report.text.ac import print_ac_summary
    from factsplan._report.text.terminal import make_console
    from factsplan._runs.runner import Runner
    from factsplan._store.layout import STUDY_FILE
    from factsplan._store.query.catalog import Catalog

    with leading(ranks) as (team, interrupted):
        catalog = Catalog(store)
        run_id = catalog.find(run)
        with waiting("AC: solving the first hours") as on_step:
            runner = Runner(
                store, team, interrupted=interrupted, on_step=lambda step, _: on_step(step)
            )
            found = price_run(catalog, run_id, hours, margins, lambda work: work(runner))
        if as_json:
            print_json(found.as_json())
        else:
            print_ac_summary(make_console(), found, summarise(catalog, run_id).span.per)
        if margins is not None:
            study, count = shlex.quote(str(margins / STUDY_FILE)), len(found.margins)
            log(f"Wrote {counted(count, 'margin')}. To plan with them: factsplan run {study}")
        if not found.totals["hours_solved"]:
            raise FactsplanError("No hour could be solved in AC.")


@app.command()
def guide(
    run: RunArgument = "latest", store: StoreOption = DEFAULT_STORE, as_json: JsonOption = False
) -> None:
    """Tell operators how to set a plan's devices, with nothing out and after each outage."""
    from factsplan._report.guide import guide_of
    from factsplan._report.guide_tables import print_guide
    from factsplan._report.text.terminal import make_console
    from factsplan._store.query.catalog import Catalog

    catalog = Catalog(store)
    with waiting("reading the run"):
        found = guide_of(catalog, catalog.find(run))
    if as_json:
        print_json(found.as_json())
    else:
        print_guide(make_console(), found)
