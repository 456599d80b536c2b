"""Limits on input, far above real use. They keep memory bounded whatever arrives."""

LINE_BYTES = 1 << 20
NAME_BYTES = 1 << 10
BLOCK_BYTES = 16 << 20
"""One packet, or one pcapng block."""
JSON_DEPTH = 64
WRAPPERS = 8
"""The headers, strings and lists that one record may be wrapped in."""
CONDITIONS = 16
"""Of `--where`."""
QUOTED_LINES = 100
"""The lines that one quoted field of a table may run over."""
INTERFACES = 1 << 16
"""In one section of a pcapng file."""
