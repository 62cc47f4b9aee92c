"""Take steps in OpenSees, and get past those that fail."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from ...errors import SimulationError
from ...models.placement import BuiltStructure
from .rig import Rig
from .settings import Settings, give

_MOST_CUTS = 8
_OTHER_WAYS_AT = (2, 5, 8)  # cuts
_RESCUES = 5  # after which a fallback takes over


class Stuck(SimulationError):
    """No way of taking the next step converges. The model stands at its last converged state."""


def take_step(attempt: Callable[[float, bool], bool], size: float, cuts: int = 0) -> None:
    """Take a step, in halves if it fails, and so on up to eight times.

    ``attempt(size, in_other_ways)`` returns whether it has taken one. At some sizes it is asked to try other ways too.
    """
    if attempt(size, cuts in _OTHER_WAYS_AT):
        return
    if cuts == _MOST_CUTS:
        raise Stuck(f"even with a step of {size:.3g}")
    take_step(attempt, size / 2, cuts + 1)
    take_step(attempt, size / 2, cuts + 1)


class Stepper:
    """Steps of one size. In a static analysis the time only counts the load steps."""

    def __init__(
        self,
        ops: Any,
        devices: BuiltStructure | None,
        rig: Rig | None,
        settings: Settings,
        fallbacks: list[Settings],
        step: float,
    ) -> None:
        self._ops, self._devices, self._rig = ops, devices, rig
        self._settings, self._fallbacks, self._step = settings, fallbacks, step
        self._is_static = settings["analysis"] == ("Static",)
        self._analyze = self._analyze_static if self._is_static else self._analyze_transient
        self._rescues: Counter[tuple[Any, ...]] = Counter()
        self._done = round(ops.getTime() / step)
        self._defined: tuple[Settings, float] | None = None
        self._define(settings, step)

    def keep_factorisation(self) -> None:
        """Use the first tangent for every step, until one fails."""
        self._ops.algorithm("ModifiedNewton", "-factoronce")

    def advance(self, target: int) -> None:
        """Go on to the end of step `target`."""
        if target > self._done and self._analyze(target - self._done, self._step):
            self._defined = None
            try:
                for _ in range(target - round(self._ops.getTime() / self._step)):
                    take_step(self._attempt, self._step)
            except Stuck as stuck:
                raise Stuck(f"no convergence at t = {self._ops.getTime():.6g} s, {stuck} s") from None
            self._define(self._settings, self._step)
        self._done = target

    def _attempt(self, size: float, in_other_ways: bool) -> bool:
        for settings in [self._settings, *self._fallbacks * in_other_ways]:
            self._define(settings, size)
            if not self._analyze(1, size):
                self._note_success(settings)
                return True
            self._defined = None  # a failed step leaves its traces in the constraint handler
        return False

    def _note_success(self, settings: Settings) -> None:
        """Where an element's tangent is wrong, Newton fails at every step. Change to what keeps working."""
        if settings is not self._settings and settings["algorithm"][0] != "ModifiedNewton":
            self._rescues[settings["algorithm"]] += 1
            if self._rescues[settings["algorithm"]] % _RESCUES == 0:
                self._settings = settings

    def _define(self, settings: Settings, size: float) -> None:
        wanted = (settings, size * self._is_static)
        if wanted != self._defined:
            give(self._ops, settings | {"integrator": ("LoadControl", size)} if self._is_static else settings)
            self._defined = wanted

    def _analyze_transient(self, steps: int, size: float) -> int:
        analyze = self._devices.analyze if self._devices else self._ops.analyze
        if not self._rig:
            return analyze(steps, size)
        for _ in range(steps):
            self._rig.guide(size, *self._settings["integrator"][1:3])
            if status := analyze(1, size):
                return status
        return 0

    def _analyze_static(self, steps: int, size: float) -> int:
        ops, devices = self._ops, self._devices
        if not devices or not devices.is_stepped:
            return ops.analyze(steps)
        for _ in range(steps):
            start = ops.getTime()

            def solve(start: float = start) -> int:
                ops.setTime(start)
                return ops.analyze(1)

            if status := solve() or devices.balance(solve):
                ops.setTime(start)
                return status
        return 0
