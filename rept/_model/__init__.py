"""The plain values that every other package passes around: edges, nodes, windows, settings."""
