"""Compact messages: columns of edges in Arrow's IPC format, with repeats folded."""
