"""What the estimating calls take, and the way from that to its ``Spec``."""

from typing import Any

from mmp._models.spec import Spec


class Model:
    """Checks a user's arguments, and describes them in a ``Spec``."""

    _spec: Spec


def spec_of(system: Any) -> Spec:
    if not isinstance(system, Model):
        raise TypeError(f"system must be an mmp.System, mmp.Plant or mmp.Process, got {system!r:.80}")
    return system._spec
