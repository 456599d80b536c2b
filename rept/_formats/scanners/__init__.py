"""Compiled scanners, which read the common spellings fast and leave the rest to Python."""
