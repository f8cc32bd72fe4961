"""Pointing a user whose run falls short to ``exact``."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from mmp import _checks
from mmp._exact.exact import exact
from mmp._models.model import Model
from mmp._running.deadline import Deadline


def _pointer(model: Model, figure: str, start: str) -> str:
    """The sentence to add to a warning, or "" if ``exact`` does not have this figure."""
    token = _checks.postscript.set(str)
    try:
        with _checks.collected_warnings() as notes, Deadline(0.0):  # which leaves it a moment
            if callable(found := getattr(exact(model), figure)):
                found([], start)
    except (ValueError, AttributeError):
        return ""
    finally:
        _checks.postscript.reset(token)
    return "" if notes else f". mmp.exact has the {figure} of this model"


@contextmanager
def pointing_to_exact(model: Model, figure: str, from_new: bool) -> Iterator[None]:
    """Within it, a warning on accuracy also says so if the figure has a formula."""
    token = _checks.postscript.set(cache(lambda: _pointer(model, figure, "new" if from_new else "restored")))
    try:
        yield
    finally:
        _checks.postscript.reset(token)
