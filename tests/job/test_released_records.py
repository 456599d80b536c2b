"""What each release published on its topics follows today's JSON Schema."""

import pytest
from support.planted import START, during, in_order, mesh, routine
from support.processes import Run
from support.releases import RELEASES
from support.schema import check_records


@pytest.mark.long
@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_releases_records_follow_the_schema(release, broker, command_of, tmp_path):
    topic, rows = broker.topic(1), in_order(routine(range(17)) + during(15, mesh("bot", 30)))
    topic.send(*[(0, row) for row in [*rows, ("too", "late", START), b"{"]])
    has_steps = release != RELEASES[0]
    options = ["--until-end", "--parallelism", 1, *["--every", "30m"] * has_steps]
    with Run(tmp_path, topic, *options, rept=command_of(release)) as run:
        run.finish()
    for suffix in ["global", "local", "alerts", "rejected", *["running"] * has_steps]:
        records = topic.records(suffix)
        assert records, suffix
        check_records(suffix, records)
