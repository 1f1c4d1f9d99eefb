"""The report, as text and in a browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from factsplan._report.page.grid_map import grid_map
from factsplan._report.page.style import house_style
from support.grids import triangle
from support.pages import figure_texts, report_without_figures, words, write_report
from support.stores import alter, command, outage_triangle, record

HOSTILE = "<img src=x onerror=alert(1)>"
NOT_MATHS = r"$\frac{a$ <b>&"

# Added to a copy of the page, whose policy is relaxed for it alone.
PROBE = """<script>onload = () => { document.title = JSON.stringify({
  widths: [...document.images].map(image => image.naturalWidth),
  fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  headingSize: getComputedStyle(document.querySelector("h1")).fontSize,
  text: document.body.innerText,
}) }</script>"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The triangle's report, with names that would be markup or formulas if they were let."""
    folder = tmp_path_factory.mktemp("report")
    outage = {"name": NOT_MATHS, "branches": ["1-2"], "probability": 0.01}
    study = outage_triangle(
        folder,
        name=f"</title>{HOSTILE}",
        extra=f"mpc.bus_name = {{'{HOSTILE}'; '{{{{ 7 * 7 }}}}'; 'Celle'}};\n",
        load_levels=[{"name": "$x$\x1b\u5317", "hours": 8760}],
        contingencies={"outages": [outage]},
    )
    record(study, folder / "store", "triangle", tags={"<i>": HOSTILE})
    page = write_report(folder, "--store", folder / "store", "--figures", folder / "figures")
    return folder, page


def test_it_opens_with_the_decision(written):
    # 280/13 MW move from the $50 unit to the $10 unit, and back at $10/MWh for 1% of the year.
    operating_saving = 8760 * 280 / 13 * (0.99 * 40 - 0.01 * 10)
    capital = sum(1e6 / 1.05**year for year in range(1, 6))
    text = words(written[1])
    opening = text.partition("Annual cost Without devices")[0]
    assert f"Build 1 device to save ${operating_saving / 1e6 - 1:.2f} million a year" in opening
    assert f"Payback {round(12 * capital / operating_saving)} months" in opening
    assert f"${capital:,.0f} $1,000,000" in opening
    assert "confirmed the plan in all 2 states" in opening
    assert f"Generation in normal states ${8760 * 0.99 * 2700:,.0f}" in text
    # With no other device, removing this one gives up the whole saving.
    benefit = f"${operating_saving:,.0f} {operating_saving / 1e6:.2f}"
    assert f"1-2 $1,000,000 {benefit} {benefit} ${operating_saving - 1e6:,.0f}" in text
    assert "\u221270% to +20% \u221270% \u221270% \u221270%" in text
    assert "1-3 80 8,760 8,760" in text


def test_names_stay_text(written):
    _, page = written
    assert HOSTILE not in page and "<i>" not in page and "\x1b" not in page
    assert "<script" not in page
    for name in (HOSTILE, "{{ 7 * 7 }}", NOT_MATHS):
        assert name in words(page)
    labels = figure_texts(page)["redispatch"]
    assert NOT_MATHS in labels
    assert "Load level $x$\\x1b\u5317" in labels


def test_figures_can_be_saved(written, tmp_path):
    folder, page = written
    names = {"grid", "prices", "generation_cost", "redispatch", "convergence"}
    assert set(figure_texts(page)) == names
    assert {file.name for file in (folder / "figures").iterdir()} == {f"{n}.svg" for n in names}
    options = "--store", folder / "store", "--figures", tmp_path, "--figure-format", "png"
    write_report(tmp_path, *options)
    assert all((tmp_path / f"{name}.png").read_bytes()[:4] == b"\x89PNG" for name in names)


def test_it_shows_and_prints_in_a_browser(written, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        assert os.environ.get("CI") != "true", "CI must have Chromium"
        pytest.skip("Chromium is not on PATH")
    _, page = written
    probed = page.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';")
    (tmp_path / "page.html").write_text(probed + PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom print-to-pdf=page.pdf "
    flags += "user-data-dir=profile" + " no-sandbox" * (os.geteuid() == 0)
    arguments = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        (tmp_path / "page.html").as_uri(),
    ]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
    assert len(seen["widths"]) == 5 and all(seen["widths"])
    assert (seen["fetched"], seen["overflow"], seen["headingSize"]) == (0, 0, "32px")
    assert HOSTILE in seen["text"]
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 6


UNUSUAL = {
    "nothing to build": (
        {"candidates": {"branches": [1]}, "device": {"annual_cost": 9e6}},
        {"method": "extensive"},
        ["Build no new device", "The study has no outages"],
        "has no new device",
    ),
    "a given plan that loses": (
        {"device": {"annual_cost": 9e6}},
        {"build": ["1-2"]},
        [
            "costs $1.45 million a year more than building nothing",
            "no way to operate this plan",
            "1-2 does not pay for itself",
        ],
        "-$1,452,923 a year: it is cheaper to build nothing",
    ),
    "no baseline": (
        {
            "load": 130,
            "candidates": {"branches": [1]},
            "grid": {"generator_edits": [{"generators": [2], "in_service": False}]},
        },
        {},
        ["cannot serve its load without new devices", "\u2013 \u2013 infeasible"],
        "infeasible without devices",
    ),
    "not secure": (
        {
            "contingencies": {"branches": [3], "probability": 1e-6},
            "operation": {"ramp_fraction": 0},
            "grid": {"emergency_rating": 0.5},
        },
        {},
        ["offers no line", "20.0 MW out of balance", "base 1-3 1 20.0000 0.0000"],
        "Not secure: 1 state",
    ),
    "no plan": ({"load": 700}, {}, ["has no stored plan", "capacity by 100 MW"], "infeasible"),
}


@pytest.mark.parametrize("kind", UNUSUAL)
def test_an_unusual_run_is_told_as_it_is(kind, tmp_path, store):
    keys, settings, phrases, shown = UNUSUAL[kind]
    record(triangle(tmp_path, **keys), store, "unusual", **settings)
    text = words(write_report(tmp_path))
    for phrase in phrases:
        assert phrase in text
    assert not re.search(r"\b(None|nan|inf)\b", text)
    assert shown in command("show").stdout
    assert "The inputs are the same" in command("compare", "unusual", "latest").stdout


def test_a_plan_that_fails_its_check_or_has_no_bound_says_so(written, tmp_path, store):
    run = shutil.copytree(written[0] / "store", store) / "runs" / "triangle"
    alter(run, "runs", "UPDATE t SET lower_bound = NULL, gap = NULL, status = 'time_limit'")
    alter(run, "plan_flows", "UPDATE t SET flow_mw = 0")
    text = words(report_without_figures(tmp_path, status=1))
    for phrase in ("Do not rely on this plan", "ended early", "No lower bound has been proven"):
        assert phrase in text
    assert "confirmed" not in text


def test_a_large_grid_is_cut_down_to_the_neighbourhood_of_its_devices():
    side = 40
    pairs = [(n, n + 1) for n in range(side**2) if (n + 1) % side]
    pairs += [(n, n + side) for n in range(side**2 - side)]
    branches = [{"branch": row, "from_bus": a, "to_bus": b} for row, (a, b) in enumerate(pairs)]
    devices = [{"branch": pairs.index((n, n + 1)), "mark": f"device {n}"} for n in (205, 1230)]
    with house_style():
        chart = grid_map(branches, devices, [])
    assert chart.caption.startswith("12 of the grid's 1,600 buses")
    shown = {text.get_text() for text in chart.figure.axes[0].texts}
    assert shown >= {"device 205", "205", "206", "device 1230", "1230", "1231"}
    near = {str(bus + step) for bus in (205, 206, 1230, 1231) for step in (-side, -1, 1, side)}
    assert shown - near == {"device 205", "device 1230"}
