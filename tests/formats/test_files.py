import bz2
import gzip
import lzma
import os
import subprocess
import sys
import threading
from random import Random

import pytest
import zstandard
from formats import packets
from formats.helpers import NEW_YEAR, Result, edges_of, read_paths
from support import ROOT, json_lines, rept

from rept._formats.limits import LINE_BYTES
from rept._model.errors import ReptError

A, B, C = "10.0.0.1", "10.0.0.2", "10.0.0.3"
FRAME = packets.ethernet(packets.ip(A, B))


def saved(folder, *contents):
    paths = [folder / f"part{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return paths


def test_several_files_are_one_stream(tmp_path):
    json_record = f'{{"src": "{C}", "dst": "{A}", "ts": 1}}'
    paths = saved(tmp_path, packets.pcap([FRAME]), "", f"{B} {C} {NEW_YEAR}", json_record)
    result = read_paths(*paths)
    assert result.pairs == [(A, B), (B, C), (C, A)]
    total = sum(path.stat().st_size for path in paths)
    assert result.progress == sorted(result.progress)
    assert result.progress[-1] == (total, total)


def test_timed_and_untimed_files_do_not_mix(tmp_path):
    paths = saved(tmp_path, f"1 2 {NEW_YEAR}\n", "2 3\n")
    with pytest.raises(ReptError, match=r"part1: it has no times, but .*part0 has them"):
        read_paths(*paths)
    assert read_paths(*paths, time="none").times == [None, None]


def test_all_files_are_checked_before_any_is_read(tmp_path):
    with pytest.raises(ReptError, match="absent: no such file"):
        Result().reading([*saved(tmp_path, "1 2\n"), tmp_path / "absent"])
    with pytest.raises(ReptError, match="it is a folder"):
        Result().reading([tmp_path])


@pytest.mark.parametrize("content", [b"", b"\n \n", b"\xef\xbb\xbf", gzip.compress(b"", mtime=0)])
def test_empty_input_is_no_error(read, content):
    result = read(content)
    assert result.tally.read == 0
    assert result.warnings[0].endswith("it is empty")


@pytest.mark.parametrize("content", ["src,dst\n", "[]", "#fields\tts\n"])
def test_a_file_without_records_is_an_error_unless_another_has_some(tmp_path, content):
    hollow, full = saved(tmp_path, content, "1 2\n")
    with pytest.raises(ReptError, match="part0: no readable record: it holds only"):
        read_paths(hollow)
    result = read_paths(hollow, full)
    assert result.pairs == [("1", "2")]
    assert "part0: no readable record" in result.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (Random(0).randbytes(5000), "not text"),
        (bytes(5000), "not text"),
        (b"PK\x03\x04" + bytes(30), "zip archive"),
        (b"\x83\x10\x00\x20" + bytes(124), "an Argus file"),
        (gzip.compress(b"name".ljust(257, b"\0") + b"ustar"), "tar archive"),
        ("1 2\n3 4\n".encode("utf-16")[:-1], "UTF-16 text is damaged"),
        (b"x" * 5 * LINE_BYTES, "line 1 is longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_input_says_what_it_is(read, content, message):
    with pytest.raises(ReptError, match=message):
        read(content)


@pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress]
)
def test_damaged_compression_is_an_error(read, compress):
    content = compress("".join(f"{n} {n * n + 1}\n" for n in range(30_000)).encode())
    assert read(content).tally.counted == 30_000
    with pytest.raises(ReptError, match="data is cut off"):
        read(content[:-20])
    with pytest.raises(ReptError, match="data is damaged"):
        read(content + b"something else")


def test_only_the_first_bad_records_are_listed(read):
    result = read("1 2\n" * 20 + "oops\n" * 12)
    assert [text.split(": ")[1] for text in result.warnings] == [
        *(f"line {line}" for line in range(21, 26)),
        "7 more bad records",
    ]


def test_a_long_line_is_rejected_and_reading_goes_on(read):
    result = read("1 2\n" + "9" * 3 * LINE_BYTES + " 1\n2 3\noops\n")
    assert result.pairs == [("1", "2"), ("2", "3")]
    assert "line 2: line too long" in result.warnings[0]
    assert "line 4:" in result.warnings[1]


def test_data_cannot_drive_the_terminal(read):
    result = read(
        "\x1b[2J,\x1b]0;x\x07,time\n1,2,5\n2,3,5\n3,4,\x1b[31m\n\x9b\x1b[0m,1,5\n", time="time"
    )
    assert len(result.warnings) == 2
    assert all(text.isprintable() for text in result.notes + result.warnings)


@pytest.mark.parametrize(
    ("start", "record"),
    [
        (packets.pcap([]), packets.pcap([FRAME])[24:]),
        (packets.pcapng([]), packets.packet_block(FRAME)),
        (b"src,dst\n", f"{A},{B}\n".encode()),
        (b"", f'{{"src": "{A}", "dst": "{B}"}}\n'.encode()),
        (b"", gzip.compress(f"{A} {B}\n".encode())),
    ],
    ids=["pcap", "pcapng", "csv", "json", "gzip"],
)
def test_a_pipe_yields_each_record_before_the_next_is_sent(tmp_path, start, record):
    os.mkfifo(pipe := tmp_path / "pipe")
    received, waits = threading.Semaphore(0), []

    def send():
        with pipe.open("wb", buffering=0) as writer:
            writer.write(start)
            for _ in range(3):
                writer.write(record[:5])
                writer.write(record[5:])
                waits.append(received.acquire(timeout=60))

    (sender := threading.Thread(target=send)).start()
    result, pairs = Result(), []
    for batch in result.reading([pipe]):
        pairs.append([edge[:2] for edge in edges_of(batch)])
        received.release()
    sender.join()
    assert waits == [True] * 3
    assert pairs == [[(A, B)]] * 3
    assert result.progress[-1][1] is None


def test_the_command_reads_standard_input_in_any_order():
    lines = [(1, 2, 0), (4, 5, 7200), (2, 3, 1), (5, 6, 7201), (3, 1, 2)]
    text = "".join(f"{src},{dst},{NEW_YEAR + time}\n" for src, dst, time in lines)
    done = rept("count", "-", "--json", input=text)
    assert [window["triangles"] for window in json_lines(done.stdout)] == [1, 0]
    assert "time column 3" in " ".join(done.stderr.split())


def test_arrow_is_loaded_only_for_parquet(tmp_path):
    program = (
        "import sys; from formats.helpers import read_paths;"
        "print(read_paths(sys.argv[1]).tally.counted, 'pyarrow' in sys.modules)"
    )
    command = [sys.executable, "-c", program, *saved(tmp_path, "1 2\n")]
    assert subprocess.check_output(command, cwd=ROOT / "tests", text=True) == "1 False\n"


def test_a_trickle_does_not_wait_for_a_full_sample(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = threading.Event()

    def send():
        with pipe.open("wb", buffering=0) as writer:
            while not received.wait(0.3):
                writer.write(b"1 2\n")

    (sender := threading.Thread(target=send)).start()
    batches = Result().reading([pipe])
    first = next(batches)
    received.set()
    list(batches)
    sender.join()
    assert len(first) < 100
