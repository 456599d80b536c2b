"""Readers of lines that each say what they are: JSON, key=value pairs and listings."""
