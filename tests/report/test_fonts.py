import io
import warnings

import pandas as pd
import pytest
from matplotlib.figure import Figure

from sysim.report import fonts, plot_metric


def plotted(name):
    table = pd.DataFrame({"case": [name, "plain"], "replication": 0, "throughput_bps": [1.0, 2.0]})
    return plot_metric(table, "throughput_bps", Figure().add_subplot())


def test_a_character_that_the_usual_font_lacks_is_drawn_from_another():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # Matplotlib warns of each glyph that it cannot find
        plotted("\N{CIRCLED LATIN CAPITAL LETTER A}").figure.savefig(io.BytesIO())  # Matplotlib's STIX has it


def test_a_character_that_no_font_has_is_named(monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    with pytest.warns(UserWarning, match="no installed font has the characters 户用"):
        plotted("用户")
