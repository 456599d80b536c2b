"""The records and files that hold results."""
