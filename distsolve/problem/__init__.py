"""Instances and tours: their metrics, files, generators and published optima."""
