"""Why a call failed, in words for the person who runs the client."""

import grpc

# What gRPC says when it cannot connect, and what that means. The first that matches applies.
_CONNECTION_FAULTS = (
    ("hostname verification", "its certificate is not for this host name. Use a name that the certificate lists"),
    ("peer name", "its certificate is not for this host name. Use a name that the certificate lists"),
    ("certificate has expired", "its certificate has expired"),
    ("certificate_verify_failed", "its certificate is not trusted. Give the authority that signed it with --ca-file"),
    ("wrong_version_number", "it does not use TLS. Give no CA file and, to send a token all the same, add --insecure"),
    ("connection refused", "no service answers there. Is it running?"),
    ("errors resolving", "there is no such host"),
    ("failed to connect", "no connection was made. Does the service need TLS (--ca-file), or a client certificate?"),
    ("stream removed", "the connection was lost before it answered"),
)


def cause_of(error: grpc.RpcError) -> str:
    """Return a clause that says why a call failed and, where that is known, what to do."""
    details = str(error.details())
    if error.code() is grpc.StatusCode.UNAUTHENTICATED:
        return "it needs a valid token. Give one in GASSERVICE_TOKEN or with --token-file"
    if error.code() is grpc.StatusCode.DEADLINE_EXCEEDED:
        return "it did not answer in time"
    if error.code() is grpc.StatusCode.UNAVAILABLE:
        return next((meaning for sign, meaning in _CONNECTION_FAULTS if sign in details.lower()), details)
    return details
