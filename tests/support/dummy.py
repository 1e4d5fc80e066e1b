"""Real Open vSwitch on its dummy datapath, which needs no root."""

import re
import socket
import struct
import tempfile
from contextlib import contextmanager
from pathlib import Path

from sparewire.lab.ovs import OpenVSwitch
from sparewire.southbound.fabric import Port
from sparewire.southbound.frames import arp_frame
from sparewire.southbound.rules import IPV4, MPLS


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def frame_of(packet):
    x = packet.fields
    ends = bytes.fromhex((x["eth_dst"] + x["eth_src"]).replace(":", ""))
    last = len(packet.labels) - 1
    labels = b"".join(
        struct.pack("!I", label << 12 | (i == last) << 8 | ttl) for i, (label, ttl) in enumerate(packet.labels)
    )
    addresses = socket.inet_aton(x["ipv4_src"]) + socket.inet_aton(x["ipv4_dst"])
    ip = struct.pack("!BBHHHBBH", 0x45, x["ip_dscp"] << 2, 46, 0, 0, x["ip_ttl"], 253, 0) + addresses
    return ends + struct.pack("!H", MPLS if labels else IPV4) + labels + ip + bytes(26)


class DummyNetwork:
    """A bridge sN for dpid N, with ports pN-M, joined as the fabric says."""

    def __init__(self, ovs, fabric):
        self.ovs, self.fabric = ovs, fabric
        words = []
        for switch in fabric.switches.values():
            bridge = f"s{switch.dpid}"
            words += ["--", "add-br", bridge, "--", "set", "bridge", bridge, "datapath_type=dummy", "fail_mode=secure"]
            words += ["protocols=OpenFlow13", f"other_config:datapath-id={switch.dpid:016x}"]
            for host in switch.hosts:
                words += self._port(host.port)
        ends = [(f"{ovs.folder}/w{i}", *ports.values()) for i, ports in enumerate(fabric.links.values())]
        ovs.vsctl(*words, *(word for path, a, _ in ends for word in self._port(a, f"options:pstream=punix:{path}")))
        ovs.vsctl(*(word for path, _, b in ends for word in self._port(b, f"options:stream=unix:{path}")))
        listed = re.findall(r"p(\d+)-(\d+) \d+/(\d+):", ovs.appctl("dpif/show"))
        self._ports = {datapath: Port(int(dpid), int(number)) for dpid, number, datapath in listed}

    @staticmethod
    def _port(port, *options):
        name = f"p{port.dpid}-{port.number}"
        settings = "type=dummy", f"ofport_request={port.number}", *options
        return ["--", "add-port", f"s{port.dpid}", name, "--", "set", "interface", name, *settings]

    def attach(self, *targets):
        self.ovs.attach([f"s{switch.dpid}" for switch in self.fabric.switches.values()], targets)

    def set_links(self, links, up):
        for link in links:
            for port in self.fabric.links[link].values():
                self.ovs.appctl("netdev-dummy/set-admin-state", f"p{port.dpid}-{port.number}", "up" if up else "down")
        self.ovs.appctl("dpif/show")  # one more turn of the main loop, in which groups learn of the change

    def inject(self, port, frame):
        self.ovs.appctl("netdev-dummy/receive", f"p{port.dpid}-{port.number}", frame.hex())

    def announce_hosts(self):
        for switch in self.fabric.switches.values():
            for x in switch.hosts:
                self.inject(x.port, arp_frame(reply=False, sender=x.address, target=x.address, mac=x.mac))

    def trace(self, port, packet):
        """By `ofproto/trace`: each port that the packet leaves by, with its label stack."""
        labels, sent, flow = list(packet.labels), [], f"in_port={port.number}"
        while flow:
            frame = frame_of(packet._replace(labels=tuple(labels)))
            text = self.ovs.appctl("ofproto/trace", f"s{port.dpid}", flow, frame.hex())
            actions, flow = re.findall(r"^Datapath actions: (.*)$", text, re.MULTILINE)[0], None
            for action in re.findall(r"\w+(?:\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))?", actions):
                label = re.search(r"label=(\d+).*ttl=(\d+)", action)
                if action.startswith("push_mpls"):
                    labels.insert(0, (int(label[1]), int(label[2])))
                elif action.startswith("set(mpls"):
                    labels[0] = int(label[1]), int(label[2])
                elif action.startswith("pop_mpls"):
                    del labels[0]
                elif action.startswith("recirc"):
                    flow = f"in_port={port.number},recirc_id={action[7:-1]}"
                elif action.isdigit():
                    sent.append((self._ports[action].number, tuple(labels)))
        return sent


@contextmanager
def dummy_network(fabric):
    # Not pytest's tmp_path, which is too long for the name of a Unix socket.
    with tempfile.TemporaryDirectory() as folder:
        ovs = OpenVSwitch(Path(folder), dummy=True)
        try:
            yield DummyNetwork(ovs, fabric)
        finally:
            ovs.close()
