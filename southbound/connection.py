"""A `Channel` over a Ryu or os-ken datapath."""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from sparewire.southbound.channel import (
    Applied,
    Connected,
    Disconnected,
    FlowRemoved,
    Message,
    PacketIn,
    PortChanged,
    PortState,
    Read,
    Refused,
)
from sparewire.southbound.openflow import Codec, bare_flow
from sparewire.southbound.rules import COOKIE, METER_IDS, Rule, key_of, table_of
from sparewire.southbound.update import Change

log = logging.getLogger(__name__)

# The framework numbers other apps' messages from a random start. Ours are an exchange's number under this mark.
_XID_MARK, _XID_MASK = 0x5300_0000, 0x00FF_FFFF
_CHUNK = 1 << 15


@dataclass
class _Exchange:
    """Requests that share an xid. A barrier ends them, and its reply comes after all their replies and errors."""

    done: Callable[["_Exchange"], None]
    entries: list[Any] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class Connection:
    """Sends from a thread of its own, since the framework's `send` blocks while a switch is slow."""

    def __init__(self, datapath: Any, post: Callable[[Message], None]) -> None:
        self.datapath, self._post = datapath, post
        self._codec = Codec(datapath)
        self._outbox: SimpleQueue[tuple[int, Iterable[Any]] | None] = SimpleQueue()
        self._exchanges: dict[int, _Exchange] = {}
        self._serial = 0
        self._meters = self._announced = self._reports_live = False
        threading.Thread(target=self._send_loop, name=f"switch-{datapath.id}", daemon=True).start()
        self._ask([datapath.ofproto_parser.OFPMeterFeaturesStatsRequest(datapath)], self._announce)

    def read(self, ticket: int) -> None:
        def done(exchange: _Exchange) -> None:
            rules: Iterable[Rule] = self._codec.rules_in(exchange.entries)
            self._answer(exchange, ticket, Read(self.datapath.id, ticket, table_of(rules)))

        self._ask(self._codec.read_requests(self._meters), done)

    def apply(self, ticket: int, change: Change) -> None:
        confirmed = Applied(self.datapath.id, ticket)
        messages = self._codec.change(_XID_MARK | (ticket & _XID_MASK), change)
        self._ask(messages, lambda exchange: self._answer(exchange, ticket, confirmed))

    def send(self, port: int, frame: bytes) -> None:
        self._outbox.put((_XID_MARK, [self._codec.packet_out(port, frame)]))

    def close(self) -> None:
        self._outbox.put(None)

    def receive(self, message: Any) -> None:
        """Take one of the switch's messages from the framework."""
        of, dpid = self.datapath.ofproto, self.datapath.id
        if message.msg_type == of.OFPT_PACKET_IN:
            self._post(PacketIn(dpid, message.match["in_port"], bytes(message.data)))
        elif message.msg_type == of.OFPT_PORT_STATUS:
            if self._announced and message.desc.port_no <= of.OFPP_MAX:
                gone = message.reason == of.OFPPR_DELETE
                self._post(PortChanged(dpid, message.desc.port_no, None if gone else self._state(message.desc)))
        elif message.msg_type == of.OFPT_FLOW_REMOVED:
            if message.cookie == COOKIE:
                self._post(FlowRemoved(dpid, key_of(bare_flow(message))))
        elif (exchange := self._exchanges.get(message.xid)) is None:
            return
        elif message.msg_type == of.OFPT_ERROR:
            exchange.errors.append(self._error_text(message))
        elif message.msg_type == of.OFPT_MULTIPART_REPLY:
            exchange.entries += message.body
        else:
            self._exchanges.pop(message.xid).done(exchange)

    def lost(self) -> None:
        self.close()
        self._post(Disconnected(self.datapath.id, self))

    def _announce(self, exchange: _Exchange) -> None:
        of = self.datapath.ofproto
        self._meters = any(
            features.max_meter >= METER_IDS[-1] and features.capabilities & of.OFPMF_PKTPS
            for features in exchange.entries
        )
        ports = dict(self.datapath.ports)
        self._reports_live = any(port.state & of.OFPPS_LIVE for port in ports.values())
        name = ports[of.OFPP_LOCAL].name.decode(errors="replace") if of.OFPP_LOCAL in ports else ""
        states = {number: self._state(port) for number, port in ports.items() if number <= of.OFPP_MAX}
        self._announced = True
        self._post(Connected(self.datapath.id, self, name, states, self._meters))

    def _state(self, port: Any) -> PortState:
        # A BFD failure clears LIVE and nothing else. Some switches never set LIVE, and carrier is all they tell.
        of = self.datapath.ofproto
        flagged = bool(port.state & of.OFPPS_LIVE)
        self._reports_live |= flagged
        carrier = not (port.state & of.OFPPS_LINK_DOWN or port.config & of.OFPPC_PORT_DOWN)
        return PortState(carrier and (flagged or not self._reports_live), port.curr_speed / 1000 or None)

    def _error_text(self, message: Any) -> str:
        of = self.datapath.ofproto
        if message.type == of.OFPET_EXPERIMENTER:
            return f"experimenter error {message.exp_type}"
        return str(of.ofp_error_code_to_str(message.type, message.code))

    def _answer(self, exchange: _Exchange, ticket: int, success: Message) -> None:
        self._post(Refused(self.datapath.id, ticket, exchange.errors[0]) if exchange.errors else success)

    def _ask(self, messages: Iterable[Any], done: Callable[[_Exchange], None]) -> None:
        self._serial = self._serial % _XID_MASK + 1
        self._exchanges[_XID_MARK | self._serial] = _Exchange(done)
        self._outbox.put((_XID_MARK | self._serial, messages))

    def _send_loop(self) -> None:
        try:
            while (item := self._outbox.get()) is not None:
                self._write(*item)
        except Exception:
            log.exception("cannot send to switch %#x", self.datapath.id)
        self.datapath.close()

    def _write(self, xid: int, messages: Iterable[Any]) -> None:
        barrier = self.datapath.ofproto_parser.OFPBarrierRequest
        chunk = bytearray()
        for message in messages:
            # Only the closing barrier has the exchange's xid.
            chunk += _serialized(message, _XID_MARK if isinstance(message, barrier) else xid)
            if len(chunk) > _CHUNK:
                self.datapath.send(chunk)
                chunk = bytearray()
        if xid != _XID_MARK:
            chunk += _serialized(barrier(self.datapath), xid)
        self.datapath.send(chunk)


def _serialized(message: Any, xid: int) -> bytearray:
    message.xid = xid
    message.serialize()
    return message.buf  # type: ignore[no-any-return]
