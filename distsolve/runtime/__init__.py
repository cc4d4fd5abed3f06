"""A run from launch to result: it puts the search on machines, and records what the search finds."""
