"""Writes a report, and reads its words and figures."""

import base64
import html
import re
import xml.etree.ElementTree as ElementTree
from unittest.mock import patch

from support.stores import command


def write_report(folder, *options, status=0):
    command("report", "--output", folder / "report.html", *options, status=status)
    return (folder / "report.html").read_text()


def report_without_figures(folder, *options, status=0):
    """For its words. The figures are made but not drawn, which saves nearly half of the time."""
    with patch("factsplan._report.page.document.image", return_value=b""):
        return write_report(folder, *options, status=status)


def words(page):
    body = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])
    return " ".join(html.unescape(body).split())


def figure_texts(page):
    found = re.findall(r'id="figure-(\w+)">\s*<img [^>]*base64,([^"]+)"', page)
    return {
        name: list(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for name, svg in found
    }
