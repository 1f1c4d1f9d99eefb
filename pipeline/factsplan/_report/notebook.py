"""A run's summary, for a notebook."""

import html
import io

from factsplan._report.summarising import summarise
from factsplan._report.text.result import print_run
from factsplan._report.text.terminal import make_console
from factsplan._store.query.catalog import Catalog


def summary_html(catalog: Catalog, run_id: str) -> str:
    """As `show` prints it. Within <pre>, a notebook takes no pair of dollar signs for a formula."""
    text = io.StringIO()
    console = make_console(file=text, force_jupyter=False, color_system=None)
    print_run(console, summarise(catalog, run_id))
    return f'<pre style="white-space: pre-wrap">{html.escape(text.getvalue())}</pre>'
