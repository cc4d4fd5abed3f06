"""Certain lower bounds on the length of any tour. See docs/bounds.md."""
