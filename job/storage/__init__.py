"""Where --state-dir points: a folder, or a place in an S3 bucket."""
