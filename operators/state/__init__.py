"""What the stages keep in Flink's keyed state, and its stored format."""
