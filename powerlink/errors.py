"""Why coordination can stop, apart from bad input."""


class DispatchError(RuntimeError):
    """An error raised when some period has no feasible dispatch, or the solver finds none."""


class ServiceError(RuntimeError):
    """An error raised when the gas service refuses a call, or does not answer."""


class UnreachableError(ServiceError):
    """An error raised when the gas service does not answer, but may do so later."""
