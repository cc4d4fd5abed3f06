"""Figures, maps and tables, for results, reports and studies."""
