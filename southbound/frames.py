"""The few Ethernet frames that the controller writes and reads: probes and ARP."""

import hmac
import struct
from socket import inet_aton, inet_ntoa
from typing import NamedTuple

from sparewire.southbound.fabric import ROUTER_MAC, Port
from sparewire.southbound.rules import ARP, IPV4, PROBE

BROADCAST = "ff:ff:ff:ff:ff:ff"
_NEAREST_BRIDGE = "01:80:c2:00:00:0e"  # no bridge forwards it, so a probe crosses one link
_PROBE = struct.Struct("!QIQQ")
_ARP = struct.Struct("!HHBBH6s4s6s4s")
_TAG_BYTES = 16


class Probe(NamedTuple):
    origin: Port
    round: int
    serial: int  # rises with every probe sent


class Sighting(NamedTuple):
    """What an ARP or IP packet says of its sender, and whom it is for."""

    mac: str
    address: str
    wanted: str
    asks: bool = False  # it is an ARP request


def ether_type(frame: bytes) -> int:
    return int.from_bytes(frame[12:14])


def probe_frame(key: bytes, probe: Probe) -> bytes:
    body = _PROBE.pack(*probe.origin, probe.round, probe.serial)
    return _frame(_NEAREST_BRIDGE, PROBE, body + _tag(key, body))


def read_probe(key: bytes, frame: bytes) -> Probe | None:
    """None unless the holder of `key` wrote it."""
    body, tag = frame[14 : 14 + _PROBE.size], frame[14 + _PROBE.size :][:_TAG_BYTES]
    if not hmac.compare_digest(tag, _tag(key, body)):
        return None
    dpid, port, round_, serial = _PROBE.unpack(body)
    return Probe(Port(dpid, port), round_, serial)


def arp_frame(*, reply: bool, sender: str, target: str, target_mac: str = BROADCAST, mac: str = ROUTER_MAC) -> bytes:
    known = _octets(target_mac) if reply else bytes(6)
    body = _ARP.pack(1, IPV4, 6, 4, 2 if reply else 1, _octets(mac), inet_aton(sender), known, inet_aton(target))
    return _frame(target_mac, ARP, body, mac)


def read_sighting(frame: bytes) -> Sighting | None:
    mac = frame[6:12].hex(":")
    if ether_type(frame) == ARP and len(frame) >= 14 + _ARP.size:
        *_, operation, _, sender, _, target = _ARP.unpack_from(frame, 14)
        return Sighting(mac, inet_ntoa(sender), inet_ntoa(target), operation == 1)
    if ether_type(frame) == IPV4 and len(frame) >= 34:
        return Sighting(mac, inet_ntoa(frame[26:30]), inet_ntoa(frame[30:34]))
    return None


def _frame(destination: str, kind: int, body: bytes, source: str = ROUTER_MAC) -> bytes:
    return (_octets(destination) + _octets(source) + kind.to_bytes(2) + body).ljust(60, b"\0")


def _octets(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def _tag(key: bytes, body: bytes) -> bytes:
    return hmac.digest(key, body, "sha256")[:_TAG_BYTES]
