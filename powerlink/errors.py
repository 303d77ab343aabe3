"""Why coordination can stop, apart from bad input."""


class DispatchError(RuntimeError):
    """There is no dispatch for some period."""


class ServiceError(RuntimeError):
    """The gas service cannot be used."""


class UnreachableError(ServiceError):
    """The gas service does not answer, but may do so later."""
