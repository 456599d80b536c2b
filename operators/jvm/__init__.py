"""The job's Java classes: their sources, their build, and the calls to them from Python."""
