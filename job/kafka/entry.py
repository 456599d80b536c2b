"""Finds the offsets at which a new state starts to read, for --start-from."""

from rept._formats.options import ReadOptions
from rept.job.kafka.time_search import TimeSearch
from rept.job.kafka.topic_reader import TopicReader
from rept.operators.topic_view import Entry, TopicView

EARLIEST, LATEST = "earliest", "latest"
_SAMPLE_MESSAGES = 16


def find_entry(
    reader: TopicReader, view: TopicView, start: str | int, lateness: int, reading: ReadOptions
) -> Entry:
    """The offsets for `start`: EARLIEST, LATEST or a time, in microseconds like `lateness`."""
    if isinstance(start, str):
        found = {p.number: p.stable if start == LATEST else p.start for p in view.partitions}
        return Entry(found, [number for number, offset in found.items() if offset])
    search, early = TimeSearch(reader, reading, _SAMPLE_MESSAGES), start - lateness
    entry = Entry({}, [], start)
    for number, first, _, stable, _ in view.partitions:
        entry.offsets[number] = search.start(number, range(first, stable), early)
        if 0 < first == entry.offsets[number]:
            # Retention has taken nothing that is wanted if the first messages left are too early.
            times, _ = search.sample(number, range(first, min(first + 2, stable)))
            if not len(times) or times.max() >= early:
                entry.midway.append(number)
    return entry
