"""A client of the controller's API."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from sparewire.controller.security import Address, Tls, check_exposure, parse_address
from sparewire.proto.api_v1_pb2 import GetLeaderRequest
from sparewire.proto.api_v1_pb2_grpc import ControllerStub

_OPTIONS = (
    ("grpc.max_receive_message_length", 1 << 29),  # a large network's plan
    ("grpc.enable_http_proxy", 0),
    # Reconnect promptly to a controller that has restarted.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
)


def open_channel(address: Address, tls: Tls | None = None) -> grpc.Channel:
    if tls is None:
        return grpc.insecure_channel(str(address), _OPTIONS)
    files = tls.authority, tls.key, tls.certificate
    return grpc.secure_channel(str(address), grpc.ssl_channel_credentials(*(x.read_bytes() for x in files)), _OPTIONS)


@contextmanager
def connect(address: Address, tls: Tls | None = None, insecure: bool = False) -> Iterator[ControllerStub]:
    """Connect to the controller at `address`, or to its leader if it is a standby."""
    check_exposure(address, "--api", tls, insecure)
    with open_channel(address, tls) as channel:
        leader = ControllerStub(channel).GetLeader(GetLeaderRequest(), timeout=30)
    if leader.address:
        address = parse_address(leader.address, "the leader's address")
        check_exposure(address, "the leader at", tls, insecure)
    with open_channel(address, tls) as channel:
        yield ControllerStub(channel)
