"""Watch the OpenSees commands that a builder gives."""

import contextlib
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

# These change no model, and their arguments may be file names.
_IGNORED = ("recorder", "logFile", "printModel", "wipe")


@dataclass
class Recording:
    """Commands in the order given, each as (name, arguments, what it returned)."""

    commands: list[tuple[str, tuple[Any, ...], Any]] = field(default_factory=list)

    def named(self, *names: str) -> list[tuple[str, tuple[Any, ...], Any]]:
        return [command for command in self.commands if command[0] in names]

    def digest(self) -> str:
        """A hash of the commands. Ten digits leave out the noise of a builder's own eigen-solutions."""
        lines = (
            " ".join([name, *(f"{a + 0.0:.10g}" if isinstance(a, float | int | Real) else str(a) for a in args)])
            for name, args, _ in self.commands
            if name not in _IGNORED
        )
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _has_commands(space: dict[str, Any], commands: dict[str, Any]) -> bool:
    return any(name in space and space[name] is commands.get(name) for name in ("node", "element", "uniaxialMaterial"))


@contextlib.contextmanager
def recording(ops: Any, only: Sequence[str] = (), withheld: Sequence[str] = ()) -> Iterator[Recording]:
    """Record commands (all, or `only` these), and keep the `withheld` ones from OpenSees.

    The functions are replaced wherever they were imported, since a builder's helpers may not use its `ops` argument.
    """
    record = Recording()

    def watched(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def command(*args: Any) -> Any:
            result = None if name in withheld else function(*args)
            record.commands.append((name, args, result))
            return result

        return command

    builtin = type(len)
    originals = {name: value for name in only or vars(ops) if isinstance(value := getattr(ops, name), builtin)}
    others = [] if only else [vars(module) for module in list(sys.modules.values()) if type(module) is type(sys)]
    spaces = [vars(ops), *(space for space in others if space is not vars(ops) and _has_commands(space, originals))]
    replaced = [(space, name) for space in spaces for name, value in originals.items() if space.get(name) is value]
    for space, name in replaced:
        space[name] = watched(name, originals[name])
    try:
        yield record
    finally:
        for space, name in replaced:
            space[name] = originals[name]
