"""Views of arrays, to hand to a researcher's code."""

from typing import Any


def read_only(array: Any) -> Any:
    """A view that cannot be written to. The array itself stays as it is."""
    view = array.view()
    view.flags.writeable = False
    return view
