"""The job's small Java piece: its sources, its build, and the calls into it."""
