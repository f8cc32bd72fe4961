"""Pointing a user whose run falls short to ``exact``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mmp import _checks
from mmp._exact.exact import exact


def _pointer(model: Any, figure: str, start: str) -> str:
    try:
        if callable(found := getattr(exact(model), figure)):
            found([], start)
    except (ValueError, AttributeError):
        return ""
    return f". mmp.exact has the {figure} of this model"


@contextmanager
def pointing_to_exact(model: Any, figure: str, from_new: bool) -> Iterator[None]:
    """Within it, a warning on accuracy also says so if the figure has a formula."""
    token = _checks.postscript.set(lambda: _pointer(model, figure, "new" if from_new else "restored"))
    try:
        yield
    finally:
        _checks.postscript.reset(token)
