"""Checking that an argument is a model, and getting its ``Spec``."""

from mmp._models.spec import Model, Spec

__all__ = ["Model", "spec_of"]


def spec_of(system: object) -> Spec:
    if not isinstance(system, Model):
        raise TypeError(f"system must be an mmp.System, mmp.Plant or mmp.Process, got {system!r:.80}")
    return system._spec
