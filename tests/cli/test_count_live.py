"""`rept count` on a real pipe that stays open, and how it ends."""

import fcntl
import os
import resource
import signal
import struct
import subprocess
import termios
from pathlib import Path

import pytest
from support import REPT, json_lines, rept
from support.processes import wait_for

START = 1_767_225_600
TRIANGLE = [(1, 2), (2, 3), (3, 1)]
PCAP = struct.pack("<6I", 0xA1B2C3D4, 0x40002, 0, 0, 96, 101)


def lines(second):
    return "".join(f"10.0.0.{u} 10.0.0.{v} {START + second}\n" for u, v in TRIANGLE).encode()


def packets(second):
    head = struct.pack("<4I", START + second, 0, 20, 20) + bytes.fromhex("450000140000000040fd0000")
    return b"".join(head + bytes([10, 0, 0, u, 10, 0, 0, v]) for u, v in TRIANGLE)


class Count:
    def __init__(self, folder, *options):
        self.out, self.err = Path(folder, "out"), Path(folder, "err")
        self.unread, self.pipe = os.pipe()
        environment = {**os.environ, "TMPDIR": str(folder)}
        environment.pop("PYTHONUNBUFFERED", None)
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(
                [REPT, "count", "-", *map(str, options)],
                stdin=self.unread,
                stdout=out,
                stderr=err,
                env=environment,
                # A shell ignores SIGINT in what it starts in the background.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.close_pipe()
        os.close(self.unread)

    def send(self, data):
        """Returns once the command has taken all of it."""
        os.write(self.pipe, data)
        self.until(lambda: not any(fcntl.ioctl(self.unread, termios.FIONREAD, bytes(4))))

    def close_pipe(self):
        if self.pipe is not None:
            os.close(self.pipe)
        self.pipe = None

    def until(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.err.read_text()

    def finish(self, status):
        assert self.process.wait(120) == status, self.err.read_text()
        assert "Traceback" not in self.err.read_text()
        return self.out.read_text(), self.err.read_text()


def summary(text):
    return [(r["triangles"], r["records"], r["complete"]) for r in json_lines(text)]


def test_a_silent_pipe_still_gives_its_row_and_its_nodes(tmp_path):
    nodes = tmp_path / "nodes.jsonl"
    options = "--window", "1m", "--lateness", "0s", "--idle", "1s", "--local", nodes
    with Count(tmp_path, *options) as count:
        count.send(lines(59))
        count.until(lambda: "2026-01-01 00:00:00" in count.out.read_text())
        assert len(json_lines(nodes.read_text())) == 3
        count.send(lines(30) + lines(600))
        count.close_pipe()
        out, err = count.finish(0)
    assert len(out.splitlines()) == 3 and "INCOMPLETE" not in out
    assert "--lateness" in err and "9 read: 6 counted, 0 skipped, 3 rejected (3 late)" in err


def test_ctrl_c_also_ends_the_capture_whose_last_packets_count(tmp_path):
    with Count(tmp_path, "--window", "1h", "--lateness", "5s", "--json") as count:
        count.send(PCAP + b"".join(packets(second) for second in range(3_500, 3_800)))
        count.until(count.out.read_text)
        count.process.send_signal(signal.SIGINT)
        os.write(count.pipe, packets(3_800) + packets(3_801)[:20])
        count.close_pipe()
        out, err = count.finish(130)
    assert summary(out) == [(1, 300, True), (1, 603, False)]
    assert "904 read: 903 counted, 0 skipped, 1 rejected (1 cut off)" in err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_prints_the_open_windows_without_lateness_too(tmp_path, number):
    with Count(tmp_path, "--json") as count:
        count.send(lines(7_200) * 50 + lines(0) + b"bad\n")
        count.until(lambda: "line 154" in count.err.read_text())
        count.process.send_signal(number)
        out, _ = count.finish(128 + number)
    assert summary(out) == [(1, 3, False), (1, 150, False)]


def temporary_files(count, folder):
    links = map(os.path.realpath, Path(f"/proc/{count.process.pid}/fd").iterdir())
    return [link for link in links if link.startswith(str(folder)) and link.endswith("(deleted)")]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_spilled_records_leave_no_file_behind(tmp_path, number, status):
    with Count(tmp_path, "--memory", "256kB", "--json") as count:
        count.send(PCAP + (packets(3_600) + packets(0)) * 20_000)
        count.until(lambda: temporary_files(count, tmp_path))
        count.process.send_signal(number)
        count.close_pipe()
        out, _ = count.finish(status)
    assert summary(out) == ([(1, 60_000, False)] * 2 if number == signal.SIGINT else [])
    assert sorted(os.listdir(tmp_path)) == ["err", "out"]


def test_a_disk_that_takes_no_more_is_a_clear_error(tmp_path):
    (capture := tmp_path / "in.pcap").write_bytes(PCAP + packets(0) * 100_000)
    done = rept(
        *("count", capture, "--memory", "256kB"),
        status=1,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)),
    )
    assert f"in {tmp_path}: file too large; set TMPDIR" in done.stderr.splitlines()[-1]
    assert (done.stdout, os.listdir(tmp_path)) == ("", ["in.pcap"])


def test_idle_needs_lateness():
    assert "--lateness" in rept("count", "-", "--idle", "1s", input="", status=2).stderr
