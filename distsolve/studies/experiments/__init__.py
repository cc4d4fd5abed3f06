"""Scaling experiments and benchmarks: many runs, each in a process of its own."""
