"""Sensors as signals of a model's equations."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...models.gauges import BaseShear, ElementResponse, Strain
from ...models.sensors import Acceleration, Displacement, Reaction, Velocity
from ...models.units import in_si
from ..protocols import Unsupported
from .batch import Number, same
from .elements.parts import A, Element, Form, Signal, Term, U, V, combined, signal
from .equations import Equations, Matrix
from .ties import eliminate

Terms = Sequence[tuple[float, Any]]  # a sensor, as `models.terms.expand` gives it
_NEGLIGIBLE = 1e-6  # of the largest mass, as on the opensees engine
_BASIC_FORCES = ("basicForce", "basicForces")
_BASIC_DEFORMATIONS = ("basicDeformation", "basicDeformations", "deformation", "deformations")
_GLOBAL_FORCES = ("force", "forces", "globalForce", "globalForces")


class Reading(NamedTuple):
    """`whole` is read as it stands, less the value that `zeroed`, a part of it, has after gravity."""

    whole: Signal
    zeroed: Signal


class Differenced(NamedTuple):
    """A term that is found from a displacement at every step, since its dof has no mass."""

    column: int
    factor: float
    sensor: Any


def readings(
    equations: Equations, sensors: Sequence[Terms], units: str, light: set[int]
) -> tuple[list[Reading], list[Differenced]]:
    """A reading for each sensor, and then one for each of the differenced terms: those on `light` unknowns."""
    found, paths, differenced = [], [], []
    for column, terms in enumerate(sensors):
        parts = []
        for factor, sensor in terms:
            own = _signal(equations, sensor, 1 / in_si(units, "m"))
            if isinstance(sensor, Acceleration | Velocity):
                form = {equations.dof(sensor.node, sensor.dof): 1.0}
                if not light.isdisjoint(equations.reduced(form)):
                    differenced.append(Differenced(column, factor, sensor))
                    paths.append(Reading(signal(U, form), {}))
                    own = signal(A, equations.carried(form)) if isinstance(sensor, Acceleration) else {}
            parts.append((factor, own, sensor.zeroed))
        zeroed = combined(*((factor, own) for factor, own, is_zeroed in parts if is_zeroed))
        found.append(Reading(combined(*(part[:2] for part in parts)), zeroed))
    return found + paths, differenced


def light(equations: Equations, mass: Matrix, unit: float) -> set[int]:
    """The unknowns that have no mass to speak of. A `unit` of length is so many metres."""
    turning = {dof for node in equations.domain.nodes.values() for motion, dof in node.dofs.items() if motion > 2}
    dofs = equations.dofs[: equations.size]
    masses = [mass.get((i, i), 0.0) * (unit * unit if dof in turning else 1.0) for i, dof in enumerate(dofs)]
    largest: Number = 0.0
    for own in masses:
        largest = np.maximum(largest, own)
    return {i for i, own in enumerate(masses) if same(own <= _NEGLIGIBLE * largest)}


def _signal(equations: Equations, sensor: Any, metre: float) -> Signal:
    if isinstance(sensor, BaseShear):
        nodes = [list(node.dofs.values()) for node in equations.domain.nodes.values()]
        along = {dofs[sensor.dof - 1] for dofs in nodes if len(dofs) >= sensor.dof}
        return combined((-1.0, _reaction(equations, along.intersection(equations.domain.fixed))))
    if isinstance(sensor, ElementResponse | Strain):
        return _in_element(equations.domain.elements[sensor.element], sensor, metre)
    if not isinstance(sensor, Acceleration | Displacement | Reaction | Velocity):
        raise Unsupported(f"it has a sensor of the kind {type(sensor).__name__}")
    dof = equations.dof(sensor.node, sensor.dof)
    if isinstance(sensor, Reaction):
        return _reaction(equations, {dof})
    if isinstance(sensor, Acceleration):
        return signal(A, {dof: 1.0} | equations.carried({dof: 1.0}))
    return signal(V if isinstance(sensor, Velocity) else U, {dof: 1.0})


def _work(along: Form, terms: Iterable[Term], quantity: int) -> list[tuple[Number, Signal]]:
    return [(along[dof] * a[dof] * k, signal(quantity, b)) for a, b, k in terms for dof in a if dof in along]


def _resisting(element: Element, along: Form, springs: bool = True) -> Signal:
    """The work of an element's forces on a unit motion. As in OpenSees, Rayleigh damping and inertia are left out."""
    parts = _work(along, element.stiffness + element.loads, U) + _work(along, element.damping, V)
    for spring in element.springs if springs else ():
        for axis, form in enumerate(spring.forms):
            parts += [(along[dof] * form[dof], spring.force(axis)) for dof in form if dof in along]
    return combined(*parts)


def _reaction(equations: Equations, dofs: set[int]) -> Signal:
    """The force that holds these dofs, and whatever is tied to them."""
    along = dict.fromkeys(sorted(dofs), 1.0)
    if dofs <= equations.supports and equations.domain.ties:
        held = [(dof, {-1: 1.0} if dof in dofs else {}) for dof in sorted(equations.supports)]
        along = {dof: form[-1] for dof, form in eliminate([*held, *equations.domain.ties], {-1}).items() if -1 in form}
    ground = [(a, equations.carried(b), m) for a, b, m in equations.mass_terms() if not along.keys().isdisjoint(a)]
    resisting = [(1.0, _resisting(element, along)) for element in equations.domain.elements.values()]
    at_nodes = _work(along, equations.loads, U) + _work(along, equations.nodal_damping(), V) + _work(along, ground, A)
    return combined(*resisting, *at_nodes)


def _in_element(element: Element, sensor: ElementResponse | Strain, metre: float) -> Signal:
    is_link = element.gauge is None  # a beam's springs are its P-Δ forces, which are left out
    local = [_resisting(element, form, springs=is_link) for form in element.local]
    if isinstance(sensor, Strain):
        if element.gauge is None:
            raise Unsupported(f"{element.what} has a strain gauge")
        return element.gauge(local, sensor.at, sensor.y * metre, sensor.z * metre)
    words = tuple(map(str, sensor.response))
    name, values = words[0] if len(words) == 1 else "", []
    if words in element.responses:
        values = element.responses[words]
    elif name in _GLOBAL_FORCES:
        values = [_resisting(element, {dof: 1.0}) for node in element.nodes for dof in node.dofs.values()]
    elif name in ("localForce", "localForces"):
        values = local
    elif name in _BASIC_FORCES or (name == "axialForce" and element.gauge):
        values = element.forces
    elif name in _BASIC_DEFORMATIONS:
        values = [signal(U, form) for form in element.deformations]
    if sensor.component > len(values):
        raise Unsupported(f"a sensor reads {' '.join(words)!r} of {element.what}")
    return values[sensor.component - 1]
