"""The exceptions that tmpar raises on purpose."""


class TmparError(Exception):
    """Base of tmpar's own errors. Under MPI every rank raises the same one."""


class InputError(TmparError, ValueError):
    """The job, an argument or a stored file cannot be used. Exit status 2."""


class RunError(TmparError, RuntimeError):
    """The run began and cannot go on. Exit status 1."""
