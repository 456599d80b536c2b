"""Tracks the offsets read from each partition, to find gaps that retention has caused.

A *run* is a sequence of one partition's messages in a frame, with no such gap inside it.
"""

from collections.abc import Callable, Collection

import numpy as np

from rept._model.edges import Int64s
from rept._windows.clock import LOOKBACK, NEVER
from rept.operators.messages import PartitionProgress
from rept.operators.wire.frames import Records

LogStarts = Callable[[Collection[int]], dict[int, int]]
"""Asks the brokers for the first offset that each of these partitions still has."""

_FIRST_WITNESSES = 5


class Runs:
    """Splits the frames of one subtask into runs, and remembers each partition's next offset.

    Offsets also jump for harmless reasons: transaction markers, aborted records and compaction.
    Only retention moves the partition's log start offset, so each jump is checked against that.
    Without `log_starts`, no jump counts as a loss.
    """

    def __init__(self, log_starts: LogStarts | None) -> None:
        self._log_starts = log_starts
        self._expected: dict[int, int] = {}

    def of(self, records: Records, message: np.ndarray, times: Int64s) -> list[PartitionProgress]:
        """The runs of a frame, in order.

        For each edge, `message` has its message's row in `records`, and `times` its timestamp.
        """
        offsets, partitions = records.offsets, records.partitions
        firsts = np.flatnonzero(np.append(True, partitions[1:] != partitions[:-1]))
        lasts = np.append(firsts[1:], len(offsets)) - 1
        numbers, jumped = partitions[firsts].tolist(), set()
        for number, first, last, steps in zip(
            numbers, offsets[firsts].tolist(), offsets[lasts].tolist(), lasts - firsts, strict=True
        ):
            if first != self._expected.get(number, 0) or last - first != steps:
                jumped.add(number)
            self._expected[number] = last + 1
        starts = self._log_starts(jumped) if jumped and self._log_starts else {}
        for number, start in starts.items():
            rows = np.flatnonzero((partitions[:-1] == number) & (offsets[:-1] + 1 < start))
            firsts = np.union1d(firsts, rows[offsets[rows + 1] != offsets[rows] + 1] + 1)
        stops = np.append(firsts[1:], len(offsets))
        bounds = np.searchsorted(message, np.append(firsts, len(offsets))).tolist()
        found = []
        for run, (first, stop) in enumerate(zip(firsts.tolist(), stops.tolist(), strict=True)):
            own, number = times[bounds[run] : bounds[run + 1]], int(partitions[first])
            early = sorted(own[:_FIRST_WITNESSES].tolist()) or [NEVER]
            found.append(
                PartitionProgress(
                    partition=number,
                    first_offset=int(offsets[first]),
                    next_offset=int(offsets[stop - 1]) + 1,
                    log_start=starts.get(number, 0),
                    first_time=early[len(early) // 2],
                    times=own[-LOOKBACK:],
                )
            )
        return found
