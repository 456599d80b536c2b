"""Starting Flink or reaching a cluster, and keeping track of a job's stored state."""
