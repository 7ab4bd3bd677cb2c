"""Ways to read what a report wrote."""

from html.parser import HTMLParser

import pandas as pd
from matplotlib.figure import Figure

HOSTILE = r"_</title><script>alert(1)</script> $\frac{$ ../../x"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags = []
        self.links = []
        self.text = ""
        self.rows = []
        self._in_cell = False
        self.feed(html if isinstance(html, str) else html.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self._in_cell = True
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def row(self, first):
        return next(row for row in self.rows if row[0] == first)


def axis():
    return Figure().add_subplot()


def data_of(page, name):
    return pd.read_csv(page.parent / "figures" / f"{name}.csv")


def charts_of(section):
    return {chart.name: chart for block in section.blocks for chart in block.charts}
