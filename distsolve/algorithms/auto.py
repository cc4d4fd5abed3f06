"""The default solver."""

from distsolve.algorithms.ilk import IteratedLinKernighan


class Auto(IteratedLinKernighan):
    name = "auto"
