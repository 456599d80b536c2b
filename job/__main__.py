"""`python -m rept.job`, which is also how `flink run --pyModule rept.job` starts the command."""

from rept.cli import main

main()
