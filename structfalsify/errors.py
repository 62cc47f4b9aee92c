"""The package's own errors and warning."""


class InputError(ValueError):
    """Bad input. The message names the thing, the cause and the cure. Exit status 2."""


class SimulationError(RuntimeError):
    """A simulation, or the job around it, could not be completed. Exit status 1."""


class StudyWarning(UserWarning):
    """Something was accepted that deserves a look before the numbers are used."""
