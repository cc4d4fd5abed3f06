"""Preparing a search: an instance encoded as a Problem, its candidate lists, and first tours."""
