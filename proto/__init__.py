"""The gRPC API's definition and its generated stubs."""
