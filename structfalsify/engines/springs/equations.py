"""A model's equations of motion, M a + C v + K u + Bᵀ f(B u) = 0, with its supports and ties eliminated.

Whatever drives the model is a variable too, whose motion is known: a pattern's factor, a load, the ground or a
support. These inputs are numbered after the unknowns, and their columns of K and M are the loads.
"""

from collections.abc import Callable, Iterable, Sequence

from ...models.excitations import Drive
from ..protocols import Unsupported
from .batch import Number, is_zero
from .domain import Domain
from .elements.parts import FORCE, Form, Rayleigh, Signal, Spring, Term, X, Y, Z, between, combined, cross
from .loads import load_member
from .ties import eliminate

Matrix = dict[tuple[int, int], Number]  # of the unknowns' part, only the lower triangle


class Equations:
    """For a domain under `drives`. A metre is `metre` of its units of length.

    An imposed motion starts from ``origin(dof)``, as a multiple of one more input that is always 1.

    Attributes
    ----------
    size
        The number of unknowns.
    dofs
        The dof that each variable stands for.
    ground
        By dof, its share in the ground's motions, as a form of their dofs.
    """

    def __init__(
        self,
        domain: Domain,
        drives: Sequence[Drive] = (),
        metre: float = 1.0,
        origin: Callable[[int], Number] | None = None,
    ) -> None:
        self.domain = domain
        self.drive_dofs = [domain.new_dof() for _ in drives]
        self.loads: list[Term] = list(domain.loads.terms)
        self.ground: dict[int, Form] = {}
        imposed: dict[int, Form] = {}
        for drive, dof in zip(drives, self.drive_dofs, strict=True):
            factors = {self.dof(node, drive.dof): factor for node, factor in drive.nodes}
            if drive.kind == "ground":
                self._shake(drive, dof, metre)
            elif drive.moves_support:
                imposed |= {moved: {dof: factor} for moved, factor in factors.items()}
            elif drive.kind == "load":
                self.loads.append((factors, {dof: 1.0}, -1.0))
            else:
                self._distribute(drive, dof)
        self.has_unit = bool(origin and imposed)
        self.known_dofs = [domain.new_dof()] * self.has_unit + self.drive_dofs
        if origin:
            imposed = {dof: form | {self.known_dofs[0]: origin(dof)} for dof, form in imposed.items()}
        inputs = [*(pattern.dof for pattern in domain.loads.patterns), *self.known_dofs]
        supports: dict[int, Form] = {dof: {} for dof in domain.fixed} | imposed
        self.supports = set(supports)
        self._dependent = eliminate([*supports.items(), *domain.ties], set(inputs))
        free = [dof for node in domain.nodes.values() for dof in node.dofs.values() if dof not in self._dependent]
        self.size, self.dofs = len(free), free + inputs
        self.variables = {dof: i for i, dof in enumerate(self.dofs)}
        self._reduced: dict[int, tuple[Form, Form]] = {}
        self.springs: dict[Spring, Rayleigh] = {
            spring: element.rayleigh for element in domain.elements.values() for spring in element.springs
        }

    def dof(self, node: int, place: int) -> int:
        """The dof that OpenSees numbers `place` at `node`."""
        dofs = list(self.domain.nodes[node].dofs.values()) if node in self.domain.nodes else []
        if place > len(dofs):
            raise Unsupported(f"it has no dof {place} at node {node}")
        return dofs[place - 1]

    def _shake(self, drive: Drive, dof: int, metre: float) -> None:
        axis, centre = (X, Y, Z)[(drive.dof - 1) % 3], [metre * part for part in drive.centre]
        for node in self.domain.nodes.values():
            motion = (*axis, 0, 0, 0) if drive.dof <= 3 else (*cross(axis, between(centre, node.position)), *axis)
            for place, own in node.dofs.items():
                if not is_zero(motion[place]):
                    self.ground.setdefault(own, {})[dof] = motion[place]

    def _distribute(self, drive: Drive, dof: int) -> None:
        order = (2, 1) if self.domain.library.ndm == 2 else (2, 3, 1)
        for tag, factor in drive.elements:
            load_member(
                self.domain.elements[tag], {dof: factor}, "-beamUniform", [float(i == drive.dof) for i in order]
            )

    def reduced(self, form: Form) -> Form:
        """A form of dofs as one of variables."""
        if id(form) not in self._reduced:
            total = form
            if not self._dependent.keys().isdisjoint(form):
                total = combined(*((factor, self._dependent.get(dof, {dof: 1.0})) for dof, factor in form.items()))
            kept = {self.variables[dof]: factor for dof, factor in total.items() if not is_zero(factor)}
            self._reduced[id(form)] = form, kept  # while the form is kept, no other takes its id
        return self._reduced[id(form)][1]

    def reduced_signal(self, signal: Signal) -> Signal:
        parts = (
            (
                factor,
                {key: 1.0} if key[0] == FORCE else {(key[0], i): c for i, c in self.reduced({key[1]: 1.0}).items()},
            )
            for key, factor in signal.items()
        )
        return {key: factor for key, factor in combined(*parts).items() if not is_zero(factor)}

    def carried(self, form: Form) -> Form:
        """The part of a form's absolute motion that is the ground's."""
        return combined(*((factor, self.ground[dof]) for dof, factor in form.items() if dof in self.ground))

    def _assembled(self, terms: Iterable[Term]) -> Matrix:
        matrix: Matrix = {}
        for left, right, k in terms:
            columns = self.reduced(right).items()
            for i, a in self.reduced(left).items():
                if i < self.size:
                    scaled = a * k
                    for j, b in columns:
                        if j <= i or j >= self.size:
                            matrix[i, j] = matrix[i, j] + scaled * b if (i, j) in matrix else scaled * b
        return matrix

    def _nodal_masses(self) -> Iterable[tuple[Term, Number]]:
        """Each with its Rayleigh factor."""
        for node in self.domain.nodes.values():
            for dof, mass in zip(node.dofs.values(), node.masses, strict=False):
                if not is_zero(mass):
                    form = {dof: 1.0}
                    yield (form, form, mass), node.alpha

    def mass_terms(self) -> list[Term]:
        terms = [term for element in self.domain.elements.values() for term in element.mass]
        return terms + [term for term, _ in self._nodal_masses()]

    def mass(self) -> Matrix:
        terms = self.mass_terms()
        return self._assembled(terms + [(a, self.carried(b), m) for a, b, m in terms if self.ground])

    def stiffness(self) -> Matrix:
        elements = self.domain.elements.values()
        return self._assembled(
            [term for element in elements for term in element.stiffness + element.loads] + self.loads
        )

    def nodal_damping(self) -> list[Term]:
        return [(a, b, alpha * m) for (a, b, m), alpha in self._nodal_masses() if not is_zero(alpha)]

    def damping(self) -> Matrix:
        """All that is constant. A spring's damping on its current or committed stiffness goes with the spring."""
        terms = self.nodal_damping()
        for element in self.domain.elements.values():
            alpha, current, initial, committed = element.rayleigh
            at_rest = [
                (form, form, spring.weight * spring.initial)
                for spring in element.springs
                for form in spring.forms
                if not is_zero(spring.initial)
            ]
            scaled = (alpha, element.mass), (current + initial + committed, element.stiffness), (initial, at_rest)
            terms += [(a, b, factor * k) for factor, own in scaled if own and not is_zero(factor) for a, b, k in own]
            terms += element.damping
        return self._assembled(terms)
