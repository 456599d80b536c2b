"""Child processes, ports and file locks."""
