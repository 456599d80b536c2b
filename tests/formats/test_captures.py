import gzip
import io
import ipaddress
import struct
from random import Random

import dpkt
import pytest
from formats import packets
from formats.helpers import NEW_YEAR, SECOND
from formats.packets import (
    LINKS,
    MACS,
    START,
    block,
    ethernet,
    interface,
    ip,
    packet_block,
    pcap,
    pcapng,
    section,
)

from rept._model.errors import ReptError, UsageError

A, B, C = "10.0.0.1", "10.0.0.2", "10.0.0.3"
FRAME = ethernet(ip(A, B))
ARP = MACS + b"\x08\x06" + bytes(28)

DPKT_LINKS = {
    **dict.fromkeys(
        ["ethernet", "vlan", "two vlans", "mpls", "pppoe", "snap"], dpkt.ethernet.Ethernet
    ),
    "loopback": dpkt.loopback.Loopback,
    "sll": dpkt.sll.SLL,
    "sll2": dpkt.sll2.SLL2,
}


def dpkt_edges(content, decode):
    for time, frame in dpkt.pcap.UniversalReader(io.BytesIO(content)):
        layer = decode(frame)
        while isinstance(layer, dpkt.Packet) and not isinstance(layer, dpkt.ip.IP | dpkt.ip6.IP6):
            layer = layer.data
        if isinstance(layer, dpkt.Packet):
            ends = (str(ipaddress.ip_address(end)) for end in (layer.src, layer.dst))
            yield *ends, round(time * SECOND)


@pytest.mark.parametrize("container", [pcap, pcapng])
@pytest.mark.parametrize("name", DPKT_LINKS)
def test_agrees_with_dpkt(read, name, container):
    random, (link, wrap) = Random(name), LINKS[name]
    frames = [
        wrap(ip(*packets.random_pair(random), random.randbytes(random.randrange(8, 1400))))
        for _ in range(2000)
    ]
    if link == 1:
        frames[::10] = [ARP] * 200
    content = container(frames, link)
    expected = list(dpkt_edges(content, DPKT_LINKS[name]))
    assert len(expected) >= 1800
    result = read(content)
    assert result.edges == expected
    assert result.tally.skipped["not IP"] == 2000 - len(expected)


@pytest.mark.parametrize("name", LINKS)
def test_link_layers(read, name):
    random, (link, wrap) = Random(name), LINKS[name]
    pairs = [packets.random_pair(random) for _ in range(50)]
    assert read(pcap([wrap(ip(*pair)) for pair in pairs], link)).pairs == pairs


@pytest.mark.parametrize("name", LINKS)
def test_a_packet_cut_before_its_addresses_is_skipped(read, name):
    link, wrap = LINKS[name]
    frame = wrap(ip(A, B))
    result = read(pcap([frame[:size] for size in range(len(frame) + 1)], link))
    assert result.pairs == [(A, B)] * 9
    assert result.tally.skipped == {"packet ends before its addresses": len(frame) - 8}


@pytest.mark.parametrize("nano", [False, True])
@pytest.mark.parametrize("order", "<>")
def test_byte_orders_and_resolutions(read, order, nano):
    times = [0, START + 999_999, (2**32 - 1) * SECOND]
    content = pcap([packets.nflog(ip(A, B), order)] * 3, 239, order=order, nano=nano, times=times)
    assert read(content).edges == [(A, B, time) for time in times]


def test_sections_and_interfaces_have_their_own_links_and_clocks(read):
    old_packet = struct.pack(">HH4I", 1, 0, *divmod(START + 4, 2**32), len(FRAME), len(FRAME))
    result = read(
        section()
        + interface(1, resolution=9)
        + packet_block(FRAME, START * 1000 + 1999)
        + block(5, bytes(12))
        + interface(101, resolution=0x80 | 10, offset=NEW_YEAR)
        + packet_block(ip(B, C), 1536, 1)
        + section(">")
        + interface(101, ">", resolution=3)
        + interface(1, ">")
        + packet_block(ip(C, A), START // 1000 + 3, 0, ">")
        + block(2, old_packet + FRAME, ">")
        + block(3, struct.pack(">I", 28) + ip(C, B), ">")
    )
    assert result.edges == [
        (A, B, START + 1),
        (B, C, START + 1_500_000),
        (C, A, START + 3000),
        (A, B, START + 4),
        (C, B, START + 4),
    ]


def test_a_capture_of_simple_packets_has_no_times(read):
    simple = block(3, struct.pack("<I", len(FRAME)) + FRAME)
    assert read(section() + interface(1) + simple).edges == [(A, B, None)]


def test_a_tunnel_counts_by_its_outer_header(read):
    tunnel = ip(A, B, ip("2001:db8::1", "2001:db8::2"), protocol=41)
    assert read(pcap([ethernet(tunnel)])).pairs == [(A, B)]


def test_mapped_addresses_are_ipv4_hosts(read):
    assert read(pcap([ip("::ffff:10.0.0.1", "::1")], 101)).pairs == [(A, "::1")]


def test_wireless_frames_without_readable_ip(read):
    kinds = [(0x08, 0x41), (0x80, 0), (0x48, 1), (0x08, 1)]
    result = read(pcap([packets.wifi(ip(A, B), *kind) for kind in kinds], 105))
    assert result.pairs == [(A, B)]
    assert result.tally.skipped == {"encrypted 802.11": 1, "not IP": 2}


def test_an_unsupported_link_is_named(read):
    with pytest.raises(ReptError, match=r"no readable packet.*link type 189 \(USB\)"):
        read(pcap([bytes(64)], 189))
    usb = interface(189) + packet_block(bytes(64), number=1)
    result = read(pcapng([FRAME]) + usb)
    assert result.pairs == [(A, B)]
    assert result.tally.skipped == {"unsupported link type": 1}
    assert "link type 189" in result.warnings[0]


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_cut_capture_gives_its_whole_packets_and_a_warning(read, container):
    whole = container([FRAME] * 3)
    for size in range(len(container([FRAME] * 2)) + 1, len(whole)):
        result = read(whole[:size])
        assert result.pairs == [(A, B)] * 2
        assert "cut off" in result.warnings[0]
    with pytest.raises(ReptError, match="packet 3: cut off"):
        read(whole[:-1], strict=True)
    with pytest.raises(ReptError, match="inside its header"):
        read(whole[:20])


def test_a_cut_compressed_capture_gives_its_whole_packets(read):
    random = Random(1)
    pairs = [packets.random_pair(random) for _ in range(500)]
    result = read(gzip.compress(pcap([ip(*pair) for pair in pairs], 101))[:-1000])
    assert 300 < len(result.pairs) < 500
    assert result.pairs == pairs[: len(result.pairs)]
    assert "cut off" in result.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pcap([FRAME]) + struct.pack("<4I", 0, 0, 2**32 - 1, 0), "claims 4,294,967,295 bytes"),
        (pcapng([FRAME]) + struct.pack("<3I", 6, 2**31, 0), "claims 2,147,483,648 bytes"),
        (pcapng([FRAME]) + struct.pack("<3I", 6, 0, 0), "cannot have 0 bytes"),
        (pcapng([FRAME]) + packet_block(FRAME)[:-4] + bytes(4), "lengths differ"),
        (pcapng([FRAME]) + packet_block(FRAME, number=1), "unknown interface"),
        (pcapng([FRAME]) + interface(1, resolution=99), "impossible clock"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_reported_with_its_place(read, content, cause):
    with pytest.raises(ReptError, match=rf"input: packet 2, byte \d+: .*{cause}"):
        read(content)


def test_an_impossible_time_is_rejected(read):
    result = read(pcapng([FRAME]) + packet_block(FRAME, 2**63) + packet_block(FRAME, 2**64 - 1))
    assert result.edges == [(A, B, START), (A, B, -1)]
    assert result.tally.rejected == {"bad time": 1}


def test_options_on_a_capture(read):
    assert read(pcap([FRAME]), time="none").edges == [(A, B, None)]
    with pytest.raises(UsageError, match="no columns"):
        read(pcap([FRAME]), src="1")
    with pytest.raises(ReptError, match="it is pcap, not csv"):
        read(pcap([FRAME]), format="csv")
    with pytest.raises(ReptError, match="it is not pcap"):
        read("1 2\n", format="pcap")
