"""Certificates of lower bounds, and their checker. Nothing here imports the code that finds cuts."""
