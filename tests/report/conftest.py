import pytest

from sysim.report import page


@pytest.fixture
def undrawn(monkeypatch):
    """Pages whose images are empty. Rendering takes nearly all of a report's time."""

    def save_figure(stem, draw):
        image = stem.with_name(f"{stem.name}.png")
        image.write_bytes(b"")
        return image

    monkeypatch.setattr(page, "save_figure", save_figure)
