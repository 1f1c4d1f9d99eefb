"""Writes a report, and reads its words and figures."""

import base64
import html
import re
import xml.etree.ElementTree as ElementTree

from support.stores import command


def write_report(folder, *options, status=0):
    command("report", "--output", folder / "report.html", *options, status=status)
    return (folder / "report.html").read_text()


def words(page):
    body = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])
    return " ".join(html.unescape(body).split())


def figure_texts(page):
    found = re.findall(r'id="figure-(\w+)">\s*<img [^>]*base64,([^"]+)"', page)
    return {
        name: list(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for name, svg in found
    }
