"""An engine's plan, with what every engine needs for velocities and accelerations."""

from functools import partial

from .jumps import minding_jumps
from .kinks import minding_kinks
from .protocols import Engine, Planning, Subject


def plan_with(engine: Engine, subject: Subject) -> Planning:
    """Choose a resolution, or raise `Unsupported`."""
    return minding_kinks(partial(minding_jumps, engine.plan), subject)
