"""What the user's commands leave unclear: refused if no reading of them is safe, and otherwise warned of."""

from collections.abc import Callable, Sequence

from ...errors import InputError
from ...experiments.protocols import Case
from ...experiments.time_history import HistoryCase
from ...models.layout import Layout
from . import damping, gravity, trial
from .building import Built
from .definition import Definition
from .recording import Recording

_MUCH, _SOME = 1 / 3, 0.02  # of the strain energy
_MASS_OPTIONS = ("-mass", "-rho", "-cMass")


def refuse_commands(definition: Definition, has_analysis: bool) -> None:
    record = definition.record
    if any(args[0] in ("UniformExcitation", "MultipleSupport") for _, args, _ in record.named("pattern")):
        raise InputError("the builder applies a ground motion itself; leave that to the experiment's excitation")
    if has_analysis and Recording(definition.stages[-1]).named("pattern"):
        raise InputError("analysis() defines a load pattern; move it to gravity=, or make it the excitation")
    if record.named("equationConstraint"):
        raise InputError("OpenSees's usual handlers pass over equationConstraint; use equalDOF or rigidLink")
    if record.named(*damping.COMMANDS):
        damping.damped_modes(record)


def doubts(
    definition: Definition, layout: Layout, built: Callable[[], Built], cases: Sequence[Case]
) -> tuple[list[str], list[str]]:
    """Notes and warnings on the model that stands in OpenSees, which this ruins. `built` completes it."""
    record, patterns = definition.record, definition.ops.getPatterns()
    in_time = any(isinstance(case, HistoryCase) for case in cases)
    notes = ["its recorders are left out; sensors take their place"] if record.named("recorder") else []
    warnings = [
        f"its load pattern {tag} follows a {kind} series, but is held where the gravity stage leaves it; "
        "give a load that varies as the excitation, or hold it yourself with loadConst"
        for tag, kind in gravity.varying(record, patterns).items()
    ]
    if in_time and _changes_mass_after_damping(record):
        warnings.append(
            "its mass changes after the ops.eigen of its modal damping, so the ratios are not those asked for; "
            "call eigen and modalDamping last"
        )
    if gravity.has_failed(record):
        return notes, warnings
    warnings += [
        f"its load pattern {tag} was held by loadConst before any analysis had applied it, so it carries nothing"
        for tag in gravity.held_at_nothing(record, patterns)
    ]
    if layout.size > trial.LARGEST or len(layout.pressures):
        return notes, warnings
    faults, share = trial.check(built())
    factor = sum(sum(args[1:4]) for _, args, _ in record.named("rayleigh")[-1:])
    if in_time and factor and share > _SOME:
        (warnings if share > _MUCH else notes).append(
            f"its devices hold {min(share, 1):.0%} of the strain energy, and ops.rayleigh does not damp devices; "
            f"if they stand for springs that it damped, give each law damping={factor:.3g} times its stiffness, "
            "and if not, say so by damping an ops.region"
        )
    return notes, warnings + faults


def _changes_mass_after_damping(record: Recording) -> bool:
    if not record.named(*damping.COMMANDS):
        return False
    later = damping.damped_modes(record)[2]
    made = [args for _, args, _ in later.named("node", "element")]
    return bool(later.named("mass")) or any(option in args for args in made for option in _MASS_OPTIONS)
