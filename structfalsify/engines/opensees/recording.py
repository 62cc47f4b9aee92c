"""Watch the OpenSees commands that a builder gives."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from .namespaces import importing_afresh, replacing

Command = tuple[str, tuple[Any, ...], Any]  # its name, its arguments, and what it returned
Hook = Callable[..., Any]  # is called in a command's place, with its name and its arguments

# These change no model, and their arguments may be file names.
_IGNORED = ("recorder", "logFile", "printModel", "wipe")
_NUMBERS = float, int, Real  # the last is slow to test for


@dataclass
class Recording:
    """Commands in the order given."""

    commands: list[Command] = field(default_factory=list)

    def named(self, *names: str) -> list[Command]:
        return [command for command in self.commands if command[0] in names]

    def digest(self) -> str:
        """A hash of the commands. Ten digits leave out the noise of a builder's own eigen-solutions."""
        lines = [" ".join([name, *map(_word, args)]) for name, args, _ in self.commands if name not in _IGNORED]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _word(argument: Any) -> str:
    if type(argument) is int and abs(argument) < 10**10:  # most are tags, for which this is the same and quicker
        return str(argument)
    return f"{argument + 0.0:.10g}" if isinstance(argument, _NUMBERS) else str(argument)


class _Watch:
    """Who is listening. A stand-in that a user's module has copied outlives its recording, so it must ask here."""

    records: tuple[Recording, ...] = ()
    hooks: Mapping[str, Hook] = {}


@contextlib.contextmanager
def _watching(records: tuple[Recording, ...], hooks: Mapping[str, Hook]) -> Iterator[None]:
    before = _Watch.records, _Watch.hooks
    _Watch.records, _Watch.hooks = records, hooks
    try:
        yield
    finally:
        _Watch.records, _Watch.hooks = before


def unrecorded() -> contextlib.AbstractContextManager[None]:
    """Give commands of the engine's own while a recording is open."""
    return _watching((), {})


def _stand_in(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def command(*args: Any) -> Any:
        if name in _Watch.hooks:
            hook = _Watch.hooks[name]
            with unrecorded():
                result = hook(name, *args)
        else:
            result = function(*args)
        for record in _Watch.records:
            record.commands.append((name, args, result))
        return result

    return command


@functools.cache
def _stand_ins(ops: Any) -> dict[int, Callable[..., Any]]:
    """By the identity of each of OpenSees's functions."""
    commands = {name: value for name, value in vars(ops).items() if callable(value) and not isinstance(value, type)}
    return {id(function): _stand_in(name, function) for name, function in commands.items()}


def _withhold(name: str, *args: Any) -> None:
    return None


@contextlib.contextmanager
def recording(
    ops: Any, withheld: Sequence[str] = (), hooks: Mapping[str, Hook] | None = None, callers: Sequence[Any] = ()
) -> Iterator[Recording]:
    """Record commands, keep the `withheld` ones from OpenSees, and hand others to their `hooks`.

    The functions are replaced wherever modules or the `callers` have imported them, since a builder need not use its
    `ops` argument. Recordings nest, and the outer one's hooks win.
    """
    record = Recording()
    merged = {**(hooks or {}), **dict.fromkeys(withheld, _withhold), **_Watch.hooks}
    with (
        replacing(ops, _stand_ins(ops), callers),
        importing_afresh(ops, lambda: len(record.commands)),
        _watching((*_Watch.records, record), merged),
    ):
        yield record
