"""A `Structure`'s linear part as matrices that are linear in its scaled groups, checked against OpenSees's forces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...models.layout import Layout
from ...models.structure import Structure
from ...models.units import in_si
from ...models.values import Parameters
from ...parallel.pool import notify
from ..protocols import Unsupported
from . import cache
from .bare_model import BareModel, build
from .extraction import Triple, element_matrices
from .groups import Groups
from .modal_damping import modal_damping
from .replay import Command
from .sparse_algebra import combine

LARGE = 1000  # degrees of freedom from which results are worth caching


@dataclass(frozen=True, eq=False)
class _Packed:
    """A sparse matrix as plain arrays, for the cache."""

    parts: list[np.ndarray]
    columns: int

    @classmethod
    def of(cls, given: sparse.sparray | np.ndarray) -> "_Packed":
        matrix = sparse.csr_array(given)
        matrix.eliminate_zeros()
        return cls([matrix.data, matrix.indices, matrix.indptr], matrix.shape[1])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(tuple(self.parts), shape=(len(self.parts[2]) - 1, self.columns))


_Terms = tuple[list[Triple], list[_Packed]]  # `LinearPart`'s terms and forces


@dataclass(frozen=True, eq=False)
class LinearPart:
    """Matrices over all degrees of freedom, before constraints: a term for the reference, then one for each group."""

    groups: Groups
    layout: Layout
    fixed: np.ndarray
    ties: _Packed  # E in E u = 0
    terms: list[list[_Packed]]  # [term][mass, damping, stiffness]
    modal_damping: np.ndarray | None  # U, (dofs, modes): C gains U Uᵀ; None if it would have to follow the groups
    forces: list[_Packed]  # each term's share of `BareModel.forces`
    topology: str

    def matrices(self, which: int) -> list[sparse.csr_array]:
        """Each term's mass (0), damping (1) or stiffness (2)."""
        return [term[which].matrix for term in self.terms]


def linear_part(
    structure: Structure,
    groups: Groups,
    checks: Sequence[Parameters],
    size: int,
    needed: Sequence[int] = (0, 1, 2),
    digest: str = "",
) -> LinearPart:
    """Extract the matrices, or find them in the cache; then hold those `needed` to the builder's model at `checks`.

    `digest`, a hash of the builder's commands at some candidates, spares building a large model to find its matrices.
    """
    if size < LARGE:
        part = _extract(structure, groups)
        departures = _departures(structure, part, groups, checks)
    else:
        seen = cache.key(digest or _digest(structure, groups), groups, structure.version, structure.units)
        key = cache.remembered(f"builder-{seen}", lambda: cache.key(_digest(structure, groups), structure.version))
        part = cache.remembered(
            f"matrices-{key}", lambda: _extract(structure, groups, size), LinearPart, Groups, Layout, _Packed
        )
        checked = cache.key(seen, [groups.factors(p) for p in checks])
        departures = cache.remembered(f"checked-{checked}", lambda: _departures(structure, part, groups, checks))
    for which in needed:
        if departures[which]:
            raise Unsupported(f"{departures[which]} is not a linear function of {', '.join(groups.names)}")
    return part


def _distinct_scales(groups: Groups) -> dict[str, float]:
    """No two of them, and no sum or product of them, look alike."""
    return {name: 1 + 1 / (number + np.pi) for number, name in enumerate(groups.names)}


def _digest(structure: Structure, groups: Groups) -> str:
    return cache.key(build(structure, groups.scaled(_distinct_scales(groups))).digest(), groups, structure.units)


def bare_model(structure: Structure, p: Parameters) -> BareModel:
    return BareModel(build(structure, p).commands, 1 / in_si(structure.units, "m"))


def _departures(structure: Structure, part: LinearPart, groups: Groups, checks: Sequence[Parameters]) -> list[str]:
    """For mass, damping and stiffness: what of the builder's model the matrices miss at any of `checks`, or ""."""
    found = ["", "", ""]
    for p in checks:
        model = bare_model(structure, p)
        if cache.key(model.topology()) != part.topology:
            return ["the geometry"] * 3
        factors, terms = groups.factors(p), [term.matrix for term in part.forces]
        expected, size = combine(terms, factors).toarray(), combine(list(map(abs, terms)), abs(factors)).toarray()
        found = [found[which] or model.departure(which, expected[which], size[which]) for which in range(3)]
    return found


def _extract(structure: Structure, groups: Groups, announced: int = 0) -> LinearPart:
    if announced:
        notify(f"Extracting the matrices of {announced} degrees of freedom from OpenSees; they will be cached")
    base = bare_model(structure, groups.scaled({}))
    base.check_linear()
    terms, forces = _in_proportion(structure, groups, base) or _by_doubling(structure, groups, base)

    def earlier(commands: Sequence[Command]) -> tuple[BareModel, Triple]:
        model = BareModel(commands, 1 / in_si(structure.units, "m"))
        return model, _total([_diagonals(model.nodal), element_matrices(model, list(model.element_nodes))])

    follows_groups = groups.names and any(name == "modalDamping" for name, _, _ in base.commands)
    modal = None if follows_groups else modal_damping(base, terms[0], earlier)
    packed = [[_Packed.of(matrix) for matrix in term] for term in terms]
    return LinearPart(
        groups, base.layout, base.fixed, _Packed.of(base.ties), packed, modal, forces, cache.key(base.topology())
    )


def _in_proportion(structure: Structure, groups: Groups, base: BareModel) -> _Terms | None:
    """If each matrix of each element is constant or in proportion to one group, one more build shows which."""
    scales = _distinct_scales(groups)
    scaled = bare_model(structure, groups.scaled(scales)) if scales else base
    if cache.key(scaled.topology()) != cache.key(base.topology()):
        return None
    if (owners := base.scaled_by(scaled, [1.0, *scales.values()])) is None:
        return None
    of_elements, of_nodes = np.split(owners, [len(base.element_nodes)], axis=1)
    members: dict[tuple[int, ...], list[int]] = {}
    for element, cell in zip(base.element_nodes, of_elements.T.tolist(), strict=True):
        members.setdefault(tuple(cell), []).append(element)
    cells = {cell: element_matrices(base, members[cell]) for cell in sorted(members)}

    terms, forces = [_total([_diagonals(base.nodal), *cells.values()])], [_Packed.of(base.forces)]
    for number in range(1, len(scales) + 1):
        term = list(_diagonals(base.nodal * (of_nodes == number)))
        for cell, matrices in cells.items():
            term = [
                own + more if owner == number else own for own, more, owner in zip(term, matrices, cell, strict=True)
            ]
        terms.append(term)
        forces.append(_Packed.of(base.forces_where(owners == number)))
    return terms, forces


def _by_doubling(structure: Structure, groups: Groups, base: BareModel) -> _Terms:
    """A group's term is what doubling it adds. Only the elements whose forces that changes are extracted for it."""
    members: dict[int, tuple[int, ...]] = dict.fromkeys(base.element_nodes, ())
    doubled, forces, topology = [], [_Packed.of(base.forces)], cache.key(base.topology())
    for number, name in enumerate(groups.names):
        model = bare_model(structure, groups.scaled({name: 2.0}))
        if cache.key(model.topology()) != topology:
            raise Unsupported(f"{name} changes the geometry")
        changed = model.changed_from(base)
        members |= {element: (*members[element], number) for element in changed}
        doubled.append(_total([element_matrices(model, changed), _diagonals(model.nodal - base.nodal)]))
        forces.append(_Packed.of(model.forces - base.forces))
    cells = {
        cell: element_matrices(base, [e for e in members if members[e] == cell])
        for cell in sorted(set(members.values()))
    }
    terms = [_total([_diagonals(base.nodal), *cells.values()])]
    for number, after in enumerate(doubled):
        before = ([-matrix for matrix in part] for cell, part in cells.items() if number in cell)
        terms.append(_total([after, *before]))
    return terms, forces


def _diagonals(diagonals: np.ndarray) -> Triple:
    return [sparse.diags_array(diagonal, format="csr") for diagonal in diagonals]


def _total(parts: Sequence[Triple]) -> Triple:
    """Add lists of matrices, place by place."""
    return [sum(matrices[1:], matrices[0]) for matrices in zip(*parts, strict=True)]
