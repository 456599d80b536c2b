import pytest
from formats.helpers import MANY

from rept._model.nodes import node_key

SPELLINGS = {
    "10.1.0.7": ["010.001.000.007", "::ffff:10.1.0.7", "::FFFF:a01:7", "0:0:0:0:0:ffff:0a01:0007"],
    "2001:db8::1:0:0:1": ["2001:DB8:0:0:1::1", "2001:0db8:0:0:1:0:0:1", "[2001:db8::1:0:0:1]"],
    "::": ["0:0:0:0:0:0:0:0", "::0"],
}
AS_TYPED = ["NA", "null", "None", "-", "007", "1e3", "1.0", "Alice", "alice", "256.0.0.1", "1.2.3"]
AS_TYPED += ["9007199254740992", "9007199254740993", "9" * 18, "1" + "0" * 18, "=1+1", "\x1b[2J"]


@pytest.mark.parametrize("repeats", [1, MANY])
def test_one_node_has_one_name(read, repeats):
    names = {other: name for name, others in SPELLINGS.items() for other in (name, *others)}
    names |= {name: name for name in AS_TYPED}
    result = read("src,dst\n" + "".join(f"{name},x\n" for name in names) * repeats)
    assert result.pairs == [(name, "x") for name in names.values()] * repeats
    assert len(set(result.batches[0].src.tolist())) == len(SPELLINGS) + len(AS_TYPED)


def test_two_spellings_of_a_host_make_a_self_loop(read):
    assert read("10.1.0.7 ::ffff:10.1.0.7\n1 2\n").tally.skipped == {"self-loop": 1}


def test_keys_never_change():
    """Checkpoints hold them."""
    assert node_key("7") == (7, "7")
    assert node_key("0.0.1.2") == (2**62 + 258, "0.0.1.2")
    assert node_key("a") == (-7520673631734629344, "a")


HOSTS = ["10.0.0.1", "10.1.0.1", "224.0.0.251", "255.255.255.255", "192.168.1.255", "0.0.0.0"]
HOSTS += ["ff02::fb", "::", "fe80::1", "2001:db8::1", "255", "printer"]


@pytest.mark.parametrize(
    ("options", "dropped", "reason"),
    [
        ({}, [], "excluded"),
        ({"unicast_only": True}, HOSTS[2:8], "not unicast"),
        ({"exclude": ("10.0.0.0/16", "fe80::/10")}, ["10.0.0.1", "fe80::1"], "excluded"),
        ({"exclude": ("10.1.0.1,::ffff:10.0.0.0/112",)}, HOSTS[:2], "excluded"),
    ],
)
def test_filters(read, options, dropped, reason):
    result = read("src,dst\n" + "".join(f"{host},x\nx,{host}\n" for host in HOSTS), **options)
    assert [src for src, _ in result.pairs[::2]] == [h for h in HOSTS if h not in dropped]
    assert result.tally.skipped[reason] == 2 * len(dropped)
