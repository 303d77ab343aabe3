"""The gRPC contract, generated from `proto/gasservice/v1` by `make generate`."""
