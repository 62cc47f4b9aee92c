"""OpenSees's Hysteretic: a trilinear backbone, with pinching, damage and softer unloading."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..machine.vectors import maximum, minimum, power, sign, unless, where
from .law import Law, Response, Trial

_SLACK = 1e-9  # of the first slope: the stiffness where the force is constant
_STILL = 2.2e-16  # a change of strain that is taken for none


class Backbone(NamedTuple):
    """One side, with all signs positive."""

    strain1: Any
    strain2: Any
    strain3: Any  # beyond which the force stays; huge if the last slope rises
    slope1: Any
    slope2: Any
    slope3: Any
    force3: Any
    unloading: Any  # the steepest slope
    spent2: Any  # where the second and third branch reach zero force, or huge
    spent3: Any

    def at(self, strain: Any) -> tuple[Any, Any]:
        """Force and stiffness."""
        first, second, third = (minimum(strain, corner) for corner in self[:3])
        force = self.slope1 * first + self.slope2 * (second - first) + self.slope3 * (third - second)
        beyond = where(strain > self.strain3, _SLACK * self.slope1, self.slope3)
        force = where(strain > self.strain3, self.force3, force)  # exactly, since its sign decides where it unloads
        return force, where(strain > self.strain2, beyond, where(strain > self.strain1, self.slope2, self.slope1))


def _sides(numbers: Sequence[Any]) -> tuple[Backbone, Backbone, Sequence[Any]]:
    """From one backbone or two, and then any β: the positive side, the negative side, and that β."""
    size = len(Backbone._fields)
    end = len(numbers) // size * size
    return Backbone(*numbers[:size]), Backbone(*numbers[end - size : end]), numbers[end:]


def _hysteretic(trial: Trial, starts_linear: Any, *numbers: Any) -> Response:
    """Most hinges of a frame never yield. One that `starts_linear` needs little arithmetic until it does."""
    positive, negative, _ = _sides(numbers[4:])
    last_strain, _, heading, most, least, *_ = trial.state
    strain, change = trial.strain, trial.strain - last_strain
    up, down = change > _STILL, change < -_STILL
    most = where(up, where(strain >= most, strain, maximum(most, positive.strain1)), most)
    least = where(down, where(-strain >= least, -strain, maximum(least, negative.strain1)), least)
    is_linear = (starts_linear > 0) & (most <= positive.strain1) & (least <= negative.strain1)

    force, heading = positive.slope1 * strain, where(up | down, sign(change), heading)
    linear = [force, positive.slope1, strain, force, heading, most, least, 0.0, 0.0, 0.5 * force * strain]
    force, stiffness, *state = unless(is_linear, linear, lambda: _yielding(trial, *numbers))
    return Response([force], [stiffness], state)


def _yielding(trial: Trial, pinch_x: Any, pinch_y: Any, by_ductility: Any, by_energy: Any, *rest: Any) -> list[Any]:
    """The force, the stiffness and the state. Written for loading in the positive sense, and mirrored for the other.

    The spring unloads to zero force, and reloads through a pinching point towards its furthest point on the backbone
    ahead, which damage moves outwards at each reversal.
    """
    positive, negative, beta = _sides(rest)
    last_strain, last_force, heading, most, least, zero_down, zero_up, energy = trial.state
    change = trial.strain - last_strain
    up = (change > 0) | ((change >= 0) & (heading >= 0))
    sense = where(up, 1.0, -1.0)
    ahead = Backbone(*(a if a is b else where(up, a, b) for a, b in zip(positive, negative, strict=True)))
    behind = Backbone(*(a if a is b else where(up, b, a) for a, b in zip(positive, negative, strict=True)))
    reached, left = where(up, most, least), where(up, least, most)
    strain, before, step = sense * trial.strain, sense * last_force, abs(change)

    reloading, unloading = ahead.unloading, behind.unloading
    if beta:
        reloading = reloading * power(maximum(reached / ahead.strain1, 1.0), -beta[0])
        unloading = unloading * power(maximum(left / behind.strain1, 1.0), -beta[0])
    on_backbone = strain >= reached
    turns = (sense * heading < 0) & (before <= 0) & ~on_backbone
    recovery = before / unloading
    zero = where(turns, sense * last_strain - recovery, where(up, zero_up, zero_down))
    damage = by_energy * (energy - 0.5 * recovery * before) + by_ductility * (left / behind.strain1 - 1)
    target = maximum(where(turns & (left > behind.strain1), reached * (1 + damage), reached), ahead.strain1)
    target = where(on_backbone, strain, minimum(target, 1e16))
    peak, backbone_slope = ahead.at(target)

    spent = where(left > behind.strain2, behind.spent3, where(left > behind.strain1, behind.spent2, 1e16))
    release = maximum(-spent, zero)
    pinch = release + (target - (1 - pinch_y) * peak / reloading - release) * pinch_x
    early = strain < pinch
    slope = peak * where(early, pinch_y, 1 - pinch_y) / where(early, pinch - release, target - pinch)
    aimed = where(early, (strain - release) * slope, pinch_y * peak + (strain - pinch) * slope)
    elastic = before + reloading * step
    force, stiffness = where(elastic < aimed, elastic, aimed), where(elastic < aimed, reloading, slope)
    unloads = strain < zero
    force, stiffness = where(unloads, before + unloading * step, force), where(unloads, unloading, stiffness)
    slack = (unloads & (force >= 0)) | (~unloads & early & (strain <= release))
    force = sense * where(on_backbone, peak, where(slack, 0.0, force))
    stiffness = where(on_backbone, backbone_slope, where(slack, _SLACK * reloading, stiffness))

    moved = step > _STILL
    force = where(moved, force, last_force)
    furthest = [where(up, target, most), where(up, least, target)]
    zeros = [where(up, zero_down, zero), where(up, zero, zero_up)]
    state = [trial.strain, force, sense, *furthest, *zeros, energy + 0.5 * (last_force + force) * change]
    state = [where(moved, new, old) for new, old in zip(state, trial.state, strict=True)]
    return [force, where(moved, stiffness, ahead.unloading), *state]


HYSTERETIC = Law(_hysteretic, states=8)
