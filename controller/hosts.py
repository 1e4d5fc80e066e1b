"""Where hosts are. The controller asks on edge ports and answers ARP itself; nothing is ever flooded."""

from collections import Counter
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network

from sparewire.southbound.discovery import Outgoing
from sparewire.southbound.fabric import ROUTER_MAC, Host, Port, gateway
from sparewire.southbound.frames import Sighting, arp_frame
from sparewire.topologies.model import Node

MOST_HOSTS, MOST_ON_A_PORT = 4096, 256
_PATIENCE = 5.0  # seconds for which an ARP request waits for its answer
_SEARCH_GAP = 0.5  # seconds between searches for one address


class TokenBucket:
    def __init__(self, rate: float) -> None:
        self._rate = self._tokens = rate
        self._at = 0.0

    def take(self, now: float) -> bool:
        self._tokens, self._at = min(self._rate, self._tokens + (now - self._at) * self._rate), now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


class Hosts:
    def __init__(self, nodes: Iterable[Node]) -> None:
        self.by_address: dict[str, Host] = {}
        owned = ((IPv4Network(prefix), node.dpid) for node in nodes for prefix in node.prefixes)
        self._owners = sorted(owned, key=lambda owner: -owner[0].prefixlen)
        self._gateways = {gateway(str(block)) for block, _ in self._owners}
        self._on_port = Counter[Port]()
        self._asking: dict[tuple[Host, str], float] = {}
        self._searched: dict[str, float] = {}
        self._searches = TokenBucket(100)

    def owner(self, address: str) -> int | None:
        """The dpid of the switch to whose prefixes the network file gives an address."""
        parsed = IPv4Address(address)
        return next((dpid for block, dpid in self._owners if parsed in block), None)

    def learn(self, host: Host) -> bool:
        """Whether this is news. A host cannot claim an address from another switch's prefixes."""
        if self.by_address.get(host.address) == host or not _is_host(host.address) or host.address in self._gateways:
            return False
        has_prefixes = any(dpid == host.port.dpid for _, dpid in self._owners)
        if host.mac == ROUTER_MAC or int(host.mac[:2], 16) & 1:
            return False
        if self.owner(host.address) != (host.port.dpid if has_prefixes else None):
            return False
        if host.address in self.by_address:
            self._on_port[self.by_address[host.address].port] -= 1
        elif len(self.by_address) >= MOST_HOSTS or self._on_port[host.port] >= MOST_ON_A_PORT:
            # The oldest on the fullest port makes way. If it is still there, it is learned again when it is needed.
            fullest = host.port if self._on_port[host.port] >= MOST_ON_A_PORT else self._on_port.most_common(1)[0][0]
            del self.by_address[next(old.address for old in self.by_address.values() if old.port == fullest)]
            self._on_port[fullest] -= 1
        self.by_address[host.address] = host
        self._on_port[host.port] += 1
        return True

    def forget(self, ports: Iterable[Port]) -> None:
        for port in ports:
            if self._on_port.pop(port, 0):
                self.by_address = {address: host for address, host in self.by_address.items() if host.port != port}

    def note_question(self, sighting: Sighting, now: float) -> None:
        asker = self.by_address.get(sighting.address)
        if sighting.asks and asker is not None and sighting.wanted != sighting.address:
            self._asking = {question: until for question, until in self._asking.items() if until > now}
            self._asking[asker, sighting.wanted] = now + _PATIENCE

    def search(self, address: str, edge_ports: Iterable[Port], now: float) -> list[Outgoing]:
        """ARP requests for an unknown address, on the edge ports where it could be."""
        self._searched = {old: at for old, at in self._searched.items() if now - at < _SEARCH_GAP}
        if self._knows(address) or address in self._searched or not _is_host(address) or not self._searches.take(now):
            return []
        self._searched[address] = now
        owner = self.owner(address)
        frame = arp_frame(reply=False, sender="0.0.0.0", target=address)  # changes no host's ARP table
        return [(port, frame) for port in edge_ports if owner in (None, port.dpid)]

    def answers(self) -> list[Outgoing]:
        """Replies to the waiting requests. Call it once the routes are installed, so that no first packet is lost."""
        ready = [(asker, wanted) for asker, wanted in self._asking if self._knows(wanted)]
        for question in ready:
            del self._asking[question]
        return [
            (asker.port, arp_frame(reply=True, sender=wanted, target=asker.address, target_mac=asker.mac))
            for asker, wanted in ready
        ]

    def _knows(self, address: str) -> bool:
        return address in self.by_address or address in self._gateways


def _is_host(address: str) -> bool:
    parsed = IPv4Address(address)
    return not (parsed.is_unspecified or parsed.is_multicast or parsed.is_loopback or parsed.is_reserved)
