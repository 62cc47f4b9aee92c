"""Write a first study of a user's script: its variables as priors, its recorders as sensors."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..engines.opensees.scripts import with_last_output
from ..errors import InputError
from ..models.excitations import DIRECTIONS
from ..models.geometry import Geometry
from ..models.script.commands import Args, option
from ..models.script.loads import Pattern
from ..models.script.outline import Outline
from ..models.script.script import Script, ScriptBuilder
from ..models.script.survey import Survey, Variable, survey
from ..models.script.text import ScriptError
from ..parallel.loader import opensees
from ..parallel.pool import Failure, Task, run_isolated

_MOST_ACTIVE, _MOST_LISTED = 6, 40  # sensors
_NODE_SENSORS = {"disp": "Displacement", "vel": "Velocity", "accel": "Acceleration", "reaction": "Reaction"}
_RESPONSE_UNITS = {
    "stress": "Pa",
    "strain": "1",
    "force": "N",
    "sectiondef": "1",
    "deformation": "m",
    "rotation": "rad",
}


@dataclass(frozen=True)
class _Line:
    """A sensor in the study file. Those that are not `usable` as they stand are written as comments."""

    name: str
    code: str
    dof: int
    usable: bool


@dataclass(frozen=True)
class _Test:
    """How the script loads its model, as the pieces of the study file that depend on it."""

    kind: str
    excitation: str
    channel: str
    stand_in: str
    dof: int
    sensors: tuple[_Line, ...] = ()
    driven: int | None = None  # the node whose motion along `dof` is imposed


def study_text(script: Path, folder: Path, units: str | None) -> str:
    """The text of a study file that will be in `folder`."""
    builder = Script(script, units=units or "SI").builder
    found = run_isolated(None, Task(_look_at, (builder, units)))
    if isinstance(found, Failure):
        raise InputError(found.message)
    looked, geometry = found
    if not units and not looked.units:
        raise InputError(f"{script.name} does not show its units; state them, as in --units kN-m")
    if not looked.variables:
        raise InputError(
            f"{script.name} has no top-level variable that holds a number of its model; give a name to each number "
            "that is uncertain"
        )
    test = _test_of(looked.outline, geometry)
    template = Template(Path(__file__).with_name("script_study.txt").read_text(encoding="utf-8"))
    return template.substitute(
        path=_quoted(_relative(script, folder)),
        name=_quoted(script.stem),
        units=_quoted(units or looked.units),
        evidence="" if units else f"# CHECK the units: they are guessed from {looked.evidence}.\n",
        priors="\n".join(_priors(looked, test)),
        sensors="\n".join(_sensors(looked.outline, geometry, test)),
        channel=test.channel,
        excitation=test.excitation,
        kind=test.kind,
        timing=", dt=given.dt" if test.kind == "TimeHistory" else "",
        stand_in=test.stand_in,
    )


def _look_at(context: None, builder: ScriptBuilder, units: str | None) -> tuple[Survey, Geometry]:
    ops = opensees()
    try:
        looked = survey(builder, ops)
    except ScriptError as error:
        raise InputError(with_last_output(error)) from None
    return looked, Geometry.of(ops, units or looked.units or "SI")


def _relative(script: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(script.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return script.resolve().as_posix()


def _priors(looked: Survey, test: _Test) -> Iterator[str]:
    """Dimensions and weights are usually known, so they start as comments, unless there is nothing else."""
    roles = ("property", "damping") if test.kind == "TimeHistory" else ("property",)
    uncertain = [each for each in looked.variables if each.role in roles] or looked.variables
    for variable in sorted(looked.variables, key=lambda each: each not in uncertain):
        place = "".join(filter(str.isprintable, variable.place))
        yield f"    {'' if variable in uncertain else '# '}{_quoted(variable.name)}: {_prior(variable)},  # {place}"


def _prior(variable: Variable) -> str:
    share = {"damping": 0.4, "geometry": 0.01}.get(variable.role, 0.1)
    family = "lognormal" if variable.value > 0 else "normal"
    return f"sf.{family}(mean={variable.value:.8g}, sd={float(f'{share * abs(variable.value):.2g}'):g})"


def _quoted(text: str) -> str:
    return repr(text) if '"' in text or "'" in text else f'"{repr(text)[1:-1]}"'


def _test_of(outline: Outline, geometry: Geometry) -> _Test:
    dynamic = outline.analysis == "Transient" or (not outline.analysis and any(geometry.mass))
    return _dynamic_test(outline, geometry) if dynamic else _static_test(outline, geometry)


def _dynamic_test(outline: Outline, geometry: Geometry) -> _Test:
    left_out = [pattern for pattern in outline.patterns if not pattern.given]
    axes = [p.args[2] for p in left_out if p.kind == "UniformExcitation" and p.args[2] <= len(geometry.mass)]
    pushed = None if axes else _loaded(left_out, geometry)
    motion = 'sf.bundled_record("el-centro").values[:500, 0]'
    if pushed and pushed[1] <= len(geometry.mass) and any(geometry.mass):
        node, dof = pushed
        stand_in = f'sf.Record.from_arrays({{INPUT: {0.2 * max(geometry.mass):.2g} * {motion}}}, dt=0.02, units="N")'
        return _Test("TimeHistory", f"sf.NodalLoad(record[INPUT], node={node}, dof={dof})", "force", stand_in, dof)
    dof, *others = axes or [1]
    excitation = f"sf.GroundMotion({DIRECTIONS[dof - 1]}=record[INPUT])"
    if others:
        excitation += f"  # the script also shakes along {' and '.join(DIRECTIONS[other - 1] for other in others)}"
    stand_in = f'sf.Record.from_arrays({{INPUT: 0.5 * {motion}}}, dt=0.02, units="m/s2")'
    return _Test("TimeHistory", excitation, "table", stand_in, dof)


def _static_test(outline: Outline, geometry: Geometry) -> _Test:
    node, dof = outline.control or _loaded(outline.patterns, geometry) or (_highest(geometry, 1), 1)
    points = np.array(list(geometry.nodes.values()))
    turns = dof > points.shape[1]
    reach = 0.01 if turns else 0.005 * float(np.ptp(points, axis=0).max()) or 0.01
    steps = f"{reach:.2g} * np.sin(np.linspace(0, 2 * np.pi, 81))"
    stand_in = f'sf.Record.from_arrays({{INPUT: {steps}}}, units="{"rad" if turns else "m"}")'
    pattern = {} if turns else _pushover_pattern(outline, dof)
    if pattern.keys() <= {node}:
        pattern = {}
        rig = _Line("moment" if turns else "force", f"sf.Reaction(node={node}, dof={dof})", dof, True)
    else:
        rig = _Line("force", f"sf.BaseShear(dof={dof}, zeroed=True)", dof, True)
    channel = "rotation" if turns else "displacement"
    return _Test("StaticTest", _imposed(node, dof, pattern), channel, stand_in, dof, (rig,), driven=node)


def _imposed(node: int, dof: int, pattern: dict[int, float]) -> str:
    arguments = ["record[INPUT]", f"node={node}", f"dof={dof}"]
    if pattern:
        shares = ", ".join(f"{tag}: {force:.6g}" for tag, force in pattern.items())
        arguments.append(f"pattern={{{shares}}}")
    return f"sf.ImposedDisplacement({', '.join(arguments)})"


def _pushover_pattern(outline: Outline, dof: int) -> dict[int, float]:
    """By node, the forces along `dof` that the script's displacement control scales."""
    forces: dict[int, float] = {}
    for pattern in (pattern for pattern in outline.patterns if outline.control and not pattern.given):
        for args in (args for name, args, _ in pattern.loads if name == "load" and len(args) > dof and args[dof]):
            forces[args[0]] = forces.get(args[0], 0.0) + args[dof]
    return forces


def _loaded(patterns: Sequence[Pattern], geometry: Geometry) -> tuple[int, int] | None:
    """Where the last of these patterns pushes hardest."""
    for pattern in reversed(patterns):
        places = [(1.0, args[0], args[1]) for name, args, _ in pattern.loads if name == "sp"]
        for _, args, _ in (load for load in pattern.loads if load[0] == "load"):
            forces = [force for force in args[1:] if not isinstance(force, str)]
            places += [
                (abs(force), args[0], dof) for dof, force in enumerate(forces, 1) if geometry.moves(args[0], dof)
            ]
        if places:
            return max(places)[1:]
    return None


def _highest(geometry: Geometry, dof: int) -> int:
    """The node farthest from the supports."""
    base = np.mean([geometry.nodes[node] for node in geometry.fixed or geometry.nodes], axis=0)
    free = [node for node in geometry.nodes if geometry.moves(node, dof)] or list(geometry.nodes)
    return max(free, key=lambda node: float(np.linalg.norm(geometry.nodes[node] - base)))


def _sensors(outline: Outline, geometry: Geometry, test: _Test) -> Iterator[str]:
    lines: dict[str, _Line] = {}
    for line in (*test.sensors, *(line for args in outline.recorders for line in _recorded(args, geometry, test))):
        lines.setdefault(line.code, line)
    active = [line for line in lines.values() if line.usable and line.dof == test.dof][:_MOST_ACTIVE]
    if not active:
        node = _highest(geometry, test.dof)
        active = [_Line(f"disp_{node}_{test.dof}", f"sf.Displacement(node={node}, dof={test.dof})", test.dof, True)]
    others = [line for line in lines.values() if line not in active]
    yield from (f'    "{line.name}": {line.code},' for line in active)
    yield from (f'    # "{line.name}": {line.code},' for line in others[:_MOST_LISTED])
    if len(others) > _MOST_LISTED:
        yield f"    # and {len(others) - _MOST_LISTED} more that the script records"


def _recorded(args: Args, geometry: Geometry, test: _Test) -> Iterator[_Line]:
    kind = args[0].removeprefix("Envelope")
    dofs = _whole(option(args, "-dof"))
    if kind == "Node" and (quantity := next((word for word in args[1:] if word in _NODE_SENSORS), "")):
        possible = quantity in ("disp", "reaction") or test.kind == "TimeHistory"
        for node in filter(geometry.nodes.__contains__, _tags(args, "-node")):
            for dof in (dof for dof in dofs if dof <= geometry.dofs[node]):
                code = f"sf.{_NODE_SENSORS[quantity]}(node={node}, dof={dof})"
                driven = (node, dof) == (test.driven, test.dof)
                usable = possible and not driven and geometry.moves(node, dof) != (quantity == "reaction")
                yield _Line(f"{quantity}_{node}_{dof}", code, dof, usable)
    elif kind == "Drift" and dofs:
        (upright,) = _whole(option(args, "-perpDirn"))[:1] or [2]
        for lower, upper in zip(_whole(option(args, "-iNode")), _whole(option(args, "-jNode")), strict=False):
            if {lower, upper} <= set(geometry.nodes):
                height = abs(geometry.nodes[upper][upright - 1] - geometry.nodes[lower][upright - 1])
                code = f"sf.Drift(lower={lower}, upper={upper}, dof={dofs[0]}, height={height:.6g})"
                yield _Line(f"drift_{lower}_{upper}", code, dofs[0], height > 0)
    elif kind == "Element":
        yield from _element_lines(args, geometry)


def _element_lines(args: Args, geometry: Geometry) -> Iterator[_Line]:
    """Only the user knows which of a response's values was measured, and so whether `unit` is right."""
    last_flag = max(at for at, word in enumerate(args) if isinstance(word, str) and word.startswith("-"))
    rest = args[last_flag + 1 + (args[last_flag] in ("-file", "-xml", "-binary")) :]
    response = rest[next((at for at, word in enumerate(rest) if isinstance(word, str)), len(rest)) :]
    label = "".join(filter(str.isalnum, "".join(map(str, response))))
    asked = "".join(filter(str.isalpha, label)).lower()
    unit = next((unit for word, unit in _RESPONSE_UNITS.items() if word in asked), "?")
    for element in filter(geometry.elements.__contains__, _tags(args, "-ele")) if response else ():
        code = f'sf.ElementResponse({element}, {list(response)!r}, component=1, unit="{unit}")'
        yield _Line(f"{label}_{element}", code, 0, False)


def _tags(args: Args, flag: str) -> list[int]:
    ends = _whole(option(args, f"{flag}Range"))
    return list(range(ends[0], min(ends[1], ends[0] + 10_000) + 1)) if len(ends) > 1 else _whole(option(args, flag))


def _whole(values: Args) -> list[Any]:
    """The numbers before the first word."""
    end = next((at for at, value in enumerate(values) if isinstance(value, str)), len(values))
    return [int(value) for value in values[:end]]
