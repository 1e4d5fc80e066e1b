"""An app of your own beside Sparewire: sparewire run --app examples/block_telnet.py

It drops Telnet at every switch. Its priority is above Sparewire's in table 0, and its cookie is its own.
"""

from sparewire.controller.framework import App, handler, ofp_event

COOKIE, PRIORITY = 0x7E1, 30_000


class BlockTelnet(App):
    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def switch_connected(self, event):
        datapath = event.msg.datapath
        parser = datapath.ofproto_parser
        telnet = parser.OFPMatch(eth_type=0x0800, ip_proto=6, tcp_dst=23)
        datapath.send_msg(parser.OFPFlowMod(datapath, cookie=COOKIE, priority=PRIORITY, match=telnet))
