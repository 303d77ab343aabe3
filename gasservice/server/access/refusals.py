"""Everything that a call can be refused with, in the one form that clients see."""

from collections.abc import Sequence

import grpc
import structlog
from google.protobuf.any_pb2 import Any
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from gasservice.errors import InputError, Problem
from gasservice.operations.inputs.update_queue import BacklogError
from gasservice.operations.persistence import PrunedError, StoreError
from gasservice.operations.what_if.queries import NoStateError
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()

# A status travels in HTTP/2 trailers, which clients cap at 8 kB.
_MAX_PROBLEMS = 5
_MAX_BYTES = 250


class RefusalError(Exception):
    """A call that is refused: a gRPC status code, a message for the client, and the fields that are at fault."""

    def __init__(self, code: grpc.StatusCode, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.code = code
        self.message = _shortened(message, 2 * _MAX_BYTES)
        self.problems = [
            Problem(problem.place, _shortened(problem.message, _MAX_BYTES)) for problem in problems[:_MAX_PROBLEMS]
        ]

    @classmethod
    def at(cls, code: grpc.StatusCode, field: str, message: str) -> "RefusalError":
        """Return a refusal that blames one field of the request."""
        return cls(code, f"{field}: {message}", [Problem(field, message)])

    @classmethod
    def of(cls, error: Exception) -> "RefusalError":
        """Return the refusal for any error. An unforeseen one's text goes to the log, and never to the client."""
        refusal = cls._of(error)
        error.__traceback__ = error.__context__ = None  # they hold the request, and often the error itself
        return refusal

    @classmethod
    def _of(cls, error: Exception) -> "RefusalError":
        if isinstance(error, RefusalError):
            return error
        if isinstance(error, InputError):
            more = f" ({len(error.problems) - 1} more)" if len(error.problems) > 1 else ""
            return cls(grpc.StatusCode.INVALID_ARGUMENT, f"{error.problems[0]}{more}", error.problems)
        if isinstance(error, StoreError):
            return cls(grpc.StatusCode.UNAVAILABLE, f"{error}. Try again.")
        if isinstance(error, PrunedError):
            return cls(grpc.StatusCode.OUT_OF_RANGE, f"{error}. Start again from the plan in force.")
        if isinstance(error, NoStateError):
            return cls(grpc.StatusCode.FAILED_PRECONDITION, f"{error}.")
        if isinstance(error, BacklogError):
            return cls(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{error}. Slow down, and try again.")
        _log.error("unforeseen error in a call", exc_info=error)
        return cls(grpc.StatusCode.INTERNAL, "the service failed. Its log has the details.")

    def status(self) -> grpc.Status:
        """Return the status that ends a call, with the fields in a `BadRequest` detail."""
        status = status_pb2.Status(code=self.code.value[0], message=self.message)
        if self.problems:
            detail = Any()
            detail.Pack(error_details_pb2.BadRequest(field_violations=self._violations()))
            status.details.append(detail)
        converted: grpc.Status = rpc_status.to_status(status)
        return converted

    def in_stream(self) -> pb.Refusal:
        """Return the message that refuses one request of a stream, and leaves the stream open."""
        violations = field_violations(self.problems)
        return pb.Refusal(code=self.code.value[0], message=self.message, field_violations=violations)

    def _violations(self) -> list[dict[str, str]]:
        return [{"field": problem.place, "description": problem.message} for problem in self.problems]


def field_violations(problems: Sequence[Problem]) -> list[pb.FieldViolation]:
    """Return problems as protobuf, with each one's place as its field."""
    return [
        pb.FieldViolation(field=problem.place, description=_shortened(problem.message, _MAX_BYTES))
        for problem in problems
    ]


def _shortened(text: str, max_bytes: int) -> str:
    encoded = text.encode()
    return text if len(encoded) <= max_bytes else encoded[:max_bytes].decode(errors="ignore") + "…"
