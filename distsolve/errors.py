"""The errors that distsolve raises on purpose."""


class InputError(ValueError):
    """A file, array or setting that cannot be used. The message names the place and the cause."""


class SolverError(RuntimeError):
    """The search or its runtime failed through no fault of the input."""
