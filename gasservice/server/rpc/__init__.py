"""The gRPC side: the handlers of the calls, and the interceptor that every call passes through."""
