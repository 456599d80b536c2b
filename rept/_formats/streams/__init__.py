"""From a file or pipe to whole lines: unpacking, text encodings and line breaks."""
