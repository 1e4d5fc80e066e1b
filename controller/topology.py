"""The live topology: switches, links and hosts as they come and go, with the timers that damp them."""

import secrets
from collections import defaultdict
from collections.abc import Iterator
from math import inf

from sparewire.controller.hosts import Hosts, TokenBucket
from sparewire.controller.intent import Intent
from sparewire.controller.journal import Journal
from sparewire.controller.settings import Settings
from sparewire.controller.world import Seen, SeenSwitch, SeenWire, World, build_world, name_wires, switch_names
from sparewire.southbound.channel import Connected, PacketIn, PortChanged
from sparewire.southbound.discovery import Discovery, Ends, Outgoing, Wire
from sparewire.southbound.fabric import ROUTER_MAC, Host, Port
from sparewire.southbound.frames import ether_type, read_sighting
from sparewire.southbound.rules import PROBE

PACKET_INS = 200  # a second from one port, good probes aside
_MOST_DOUBLINGS = 5
_HURRIED_GRACE = 2.0  # seconds that a repair waits for a switch that is away
_SHUN_TIME = 30.0  # seconds before a switch that refused its rules is tried again


class Topology:
    def __init__(self, settings: Settings, journal: Journal, seen: Seen, now: float) -> None:
        self.now = now
        self.changed_at = now
        self.grown_at = now  # when a switch or a link was last seen for the first time
        self.version = 0  # rises whenever `world` may give something new
        self.switches = {switch.dpid: switch for switch in seen.switches}
        self.away = dict.fromkeys(self.switches, now)  # since when each unconnected switch has been
        self._awaited = set(self.switches)  # stored, and not heard from since the start
        self._hurried_at = inf  # since when traffic may have been waiting for a repair
        self.lost: set[int] = set()  # away for longer than the grace period
        known = (Wire(wire.ends, wire.up, wire.speed) for wire in seen.wires)
        self.discovery = Discovery(secrets.token_bytes(32), self._wire_changed, known)
        self.hosts = Hosts(settings.network.nodes)
        for host in seen.hosts:
            self.hosts.learn(host)
        self._settings, self._journal = settings, journal
        self._names = switch_names(settings.network, self.switches.values())
        self._down_at = {wire.ends: now for wire in seen.wires if not wire.up}
        self._flaps: dict[Ends, int] = {}
        self._up_at: dict[Ends, float] = {}
        self._held: dict[Ends, float] = {}  # until when
        self._refusing: dict[int, float] = {}  # until when
        self._budgets: dict[Port, TokenBucket] = defaultdict(lambda: TokenBucket(PACKET_INS))

    def seen(self) -> Seen:
        return Seen(
            tuple(sorted(self.switches.values())),
            tuple(sorted(SeenWire(wire.ends, wire.up, wire.speed) for wire in self.discovery.wires.values())),
            tuple(sorted(self.hosts.by_address.values())),
        )

    def world(self, intent: Intent) -> World:
        return build_world(self._settings, self.seen(), intent, self._held, {*self.lost, *self._refusing})

    def name(self, dpid: int) -> str:
        return self._names[dpid]

    @property
    def waiting(self) -> bool:
        """Whether a timer is about to change the world."""
        return bool(self._held)

    @property
    def certain(self) -> bool:
        """Whether every switch is in touch or given up on, and every link believed up has been seen to be."""
        wires = (w for w in self.discovery.wires.values() if w.up and self.lost.isdisjoint(e.dpid for e in w.ends))
        return self.away.keys() <= self.lost and all(wire.confirmed for wire in wires)

    def connected(self, message: Connected) -> None:
        dpid = message.dpid
        # A name stays with its switch, since edits refer to it. Many real switches are all called br0.
        taken = any(other.name == message.name for other in self.switches.values())
        own = self.switches[dpid].name if dpid in self.switches else "" if taken else message.name
        if dpid not in self.switches:
            self.grown_at = self.now
        self.switches[dpid] = SeenSwitch(dpid, own, message.meters)
        self._names = switch_names(self._settings.network, self.switches.values())
        self.away.pop(dpid, None)
        if dpid in self._awaited:  # a large network takes longer to come back than one switch is given
            self._awaited.remove(dpid)
            self.away |= dict.fromkeys(self._awaited & self.away.keys(), self.now)
        self.lost.discard(dpid)
        self._change("switch-up", name := self.name(dpid), f"switch {name} connected")
        self.discovery.switch_connected(dpid, message.ports)

    def disconnected(self, dpid: int) -> None:
        self.away[dpid] = self.now
        self.discovery.switch_disconnected(dpid)
        self._journal.record("switch-down", name := self.name(dpid), f"switch {name} disconnected")

    def port_changed(self, message: PortChanged) -> list[Outgoing]:
        return self.discovery.port_changed(Port(message.dpid, message.port), message.state)

    def packet_in(self, message: PacketIn) -> list[Outgoing]:
        port, frame = Port(message.dpid, message.port), message.frame
        if ether_type(frame) == PROBE and (replies := self.discovery.probe_arrived(port, frame)) is not None:
            return replies
        if not self._budgets[port].take(self.now):
            self._journal.count("packet-ins-dropped")
            return []
        sighting = read_sighting(frame)
        if sighting is None or sighting.mac == ROUTER_MAC or not self.discovery.is_live(port):
            return []
        wire = self.discovery.wire_at.get(port)
        if wire is not None and sighting.asks and self.now - self._down_at.get(wire.ends, inf) > self._settings.grace:
            self._forget(wire)  # a host has been plugged in where the link was
        if port not in self.discovery.wire_at:
            self.learn(Host(sighting.address, sighting.mac, port))
            if sighting.address in self.hosts.by_address:
                self.discovery.host_ports.add(port)
            self.hosts.note_question(sighting, self.now)
        return self.hosts.search(sighting.wanted, self._edge_ports(), self.now)

    def learn(self, host: Host) -> None:
        if host.port not in self.discovery.wire_at and self.hosts.learn(host):
            place = f"{self.name(host.port.dpid)} port {host.port.number}"
            self._change("host", host.address, f"host {host.address} is on {place}")

    def postpone(self, seconds: float) -> None:
        """Give every switch that is away this much longer."""
        self.away = {dpid: min(since + seconds, self.now) for dpid, since in self.away.items()}

    def hurry(self) -> None:
        """Traffic may be lost until the next update, so do not wait long for switches that are away."""
        self._hurried_at = min(self._hurried_at, self.now)

    def calm(self) -> None:
        """Traffic is safe again."""
        self._hurried_at = inf

    def shun(self, dpid: int) -> None:
        """Route round a switch that will not take its rules."""
        if dpid not in self._refusing:
            self._refusing[dpid] = self.now + _SHUN_TIME
            self._change(
                "switch-lost", name := self.name(dpid), f"switch {name} does not take its rules: routing round it"
            )

    def run_timers(self) -> float:
        """Act on the timers that are due, and return the time of the next hold's end."""
        now, settings = self.now, self._settings
        for timers in (self._held, self._refusing):
            for key in [key for key, until in timers.items() if until <= now]:
                del timers[key]  # type: ignore[arg-type]
                self._touch()
        for dpid, since in list(self.away.items()):
            if now - since >= settings.retire_after:
                self._retire(dpid)
            elif dpid not in self.lost and now >= min(
                since + settings.grace, max(since, self._hurried_at) + _HURRIED_GRACE
            ):
                self.lost.add(dpid)
                self._change("switch-lost", name := self.name(dpid), f"switch {name} is out of touch: routing round it")
        for ends in [ends for ends, since in self._down_at.items() if now - since >= settings.retire_after]:
            self._forget(self.discovery.wires[ends])
        return min(self._held.values(), default=inf)

    def _wire_changed(self, wire: Wire, why: str) -> None:
        ends, hold = wire.ends, self._settings.hold_time
        link = self._link_id(ends)
        if not wire.up:
            # A link that stayed up for twice the longest hold starts with a clean record.
            steady = self.now - self._up_at.get(ends, -inf) > 2 * hold * 2**_MOST_DOUBLINGS
            self._flaps[ends] = 0 if steady else min(self._flaps.get(ends, -1) + 1, _MOST_DOUBLINGS)
            self._down_at[ends] = self.now
            self._held.pop(ends, None)
            self.hurry()
            self._change("link-down", link, f"link {link} is down: {why}")
            return
        self.hosts.forget(ends)
        if ends not in self._down_at and ends not in self._up_at:
            self.grown_at = self.now
        self._up_at[ends] = self.now
        wait = 0 if self._down_at.pop(ends, None) is None else hold * 2 ** self._flaps.get(ends, 0)
        if wait:
            self._held[ends] = self.now + wait
        self._change("link-up", link, f"link {link} is up" + (f", and held for {wait:g} s" if wait else ""))
        # Discovery drops a wire whose port now leads elsewhere.
        self._down_at = {ends: since for ends, since in self._down_at.items() if ends in self.discovery.wires}

    def _link_id(self, ends: Ends) -> str:
        """For the journal. A name depends only on the wires between the same two switches, and naming all is slow."""
        a, b = ends[0].dpid, ends[1].dpid
        parallel = sorted(other for other in self.discovery.wires if other[0].dpid == a and other[1].dpid == b)
        named = name_wires(self._settings, [SeenWire(other, True, None) for other in parallel], self._names)
        return next(link.id for link, wire in named if wire.ends == ends)

    def _forget(self, wire: Wire) -> None:
        self.discovery.forget(wire)
        for record in (self._down_at, self._flaps, self._up_at):
            record.pop(wire.ends, None)
        self._touch()

    def _retire(self, dpid: int) -> None:
        for wire in [wire for end, wire in self.discovery.wire_at.items() if end.dpid == dpid]:
            self._forget(wire)
        self.hosts.forget([host.port for host in self.hosts.by_address.values() if host.port.dpid == dpid])
        del self.switches[dpid], self.away[dpid]
        self._names = switch_names(self._settings.network, self.switches.values())
        self.lost.discard(dpid)
        self._touch()

    def _edge_ports(self) -> Iterator[Port]:
        for dpid, ports in self.discovery.ports.items():
            live = (Port(dpid, number) for number, state in ports.items() if state.live)
            yield from (port for port in live if port not in self.discovery.wire_at)

    def _change(self, kind: str, subject: str, text: str) -> None:
        self._journal.record(kind, subject, text)
        self._touch()

    def _touch(self) -> None:
        self.version += 1
        self.changed_at = self.now
