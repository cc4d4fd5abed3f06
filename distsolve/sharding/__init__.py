"""Cutting a tour into shards, and merging their changes back. Pure functions, with no processes or clocks."""
