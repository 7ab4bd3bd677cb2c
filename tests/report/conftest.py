from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from sysim.report import page
from sysim.sweeps import executors


@pytest.fixture(autouse=True)
def _sweeps_in_this_process(monkeypatch):
    """Starting a worker takes longer than all the runs of a small sweep."""

    def submit(function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future

    monkeypatch.setattr(executors, "local_processes", lambda jobs: nullcontext(submit))


@pytest.fixture
def undrawn(monkeypatch):
    """Pages whose images are empty. Rendering takes nearly all of a report's time."""

    def save_figure(stem, draw):
        image = stem.with_name(f"{stem.name}.png")
        image.write_bytes(b"")
        return image

    monkeypatch.setattr(page, "save_figure", save_figure)
