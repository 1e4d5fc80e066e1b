"""The Ryu app. Its handlers only pass messages on, because the framework blocks a switch while they run."""

from typing import Any

from sparewire.controller.framework import App, handler, ofp_event, ofproto_v1_3
from sparewire.southbound.connection import Connection

_MESSAGES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowRemoved,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPMeterConfigStatsReply,
    ofp_event.EventOFPMeterFeaturesStatsReply,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortStatus,
]


class Sparewire(App):  # type: ignore[misc]
    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    def __init__(self, *args: Any, **context: Any) -> None:
        super().__init__(*args, **context)
        self._post = context["sparewire_post"]
        self._connections: dict[Any, Connection] = {}

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])  # type: ignore[untyped-decorator]
    def state_changed(self, event: Any) -> None:
        if event.state == handler.MAIN_DISPATCHER:
            self._connections[event.datapath] = Connection(event.datapath, self._post)
        elif connection := self._connections.pop(event.datapath, None):
            connection.lost()

    @handler.set_ev_cls(_MESSAGES, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def message_arrived(self, event: Any) -> None:
        if connection := self._connections.get(event.msg.datapath):
            connection.receive(event.msg)
