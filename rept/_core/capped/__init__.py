"""Counting in a fixed number of bytes: the method behind --memory. See docs/algorithm.md."""
