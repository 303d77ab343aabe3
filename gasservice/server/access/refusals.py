"""Everything that a call can be refused with, in the one form that clients see."""

from collections.abc import Sequence

import grpc
import structlog
from google.protobuf.any_pb2 import Any
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from gasservice.errors import InputError, Problem
from gasservice.operations.intake import BacklogError
from gasservice.operations.persistence import StoreError
from gasservice.operations.questions import NoStateError
from gasservice.v1 import gas_service_pb2 as pb

_log = structlog.get_logger()

# A status travels in HTTP/2 trailers, which clients cap at 8 kB.
_MAX_PROBLEMS = 5
_MAX_CHARACTERS = 250


class RefusalError(Exception):
    def __init__(self, code: grpc.StatusCode, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.code, self.message = code, _shortened(message, 2 * _MAX_CHARACTERS)
        self.problems = [Problem(p.place, _shortened(p.message, _MAX_CHARACTERS)) for p in problems[:_MAX_PROBLEMS]]

    @classmethod
    def at(cls, code: grpc.StatusCode, field: str, message: str) -> "RefusalError":
        return cls(code, f"{field}: {message}", [Problem(field, message)])

    @classmethod
    def of(cls, error: Exception) -> "RefusalError":
        """The text of an unforeseen error goes to the log, and never to the client."""
        if isinstance(error, RefusalError):
            return error
        if isinstance(error, InputError):
            more = f" ({len(error.problems) - 1} more)" if len(error.problems) > 1 else ""
            return cls(grpc.StatusCode.INVALID_ARGUMENT, f"{error.problems[0]}{more}", error.problems)
        if isinstance(error, StoreError):
            return cls(grpc.StatusCode.UNAVAILABLE, f"{error}. Try again.")
        if isinstance(error, NoStateError):
            return cls(grpc.StatusCode.FAILED_PRECONDITION, f"{error}.")
        if isinstance(error, BacklogError):
            return cls(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{error}. Slow down, and try again.")
        _log.error("unforeseen error in a call", exc_info=error)
        return cls(grpc.StatusCode.INTERNAL, "the service failed. Its log has the details.")

    def status(self) -> grpc.Status:
        status = status_pb2.Status(code=self.code.value[0], message=self.message)
        if self.problems:
            detail = Any()
            detail.Pack(error_details_pb2.BadRequest(field_violations=self._violations()))
            status.details.append(detail)
        converted: grpc.Status = rpc_status.to_status(status)
        return converted

    def in_stream(self) -> pb.Refusal:
        violations = field_violations(self.problems)
        return pb.Refusal(code=self.code.value[0], message=self.message, field_violations=violations)

    def _violations(self) -> list[dict[str, str]]:
        return [{"field": problem.place, "description": problem.message} for problem in self.problems]


def field_violations(problems: Sequence[Problem]) -> list[pb.FieldViolation]:
    return [pb.FieldViolation(field=p.place, description=_shortened(p.message, _MAX_CHARACTERS)) for p in problems]


def _shortened(text: str, most: int) -> str:
    encoded = text.encode()
    return text if len(encoded) <= most else encoded[:most].decode(errors="ignore") + "…"
