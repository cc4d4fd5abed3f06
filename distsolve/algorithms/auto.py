"""The default solver: Lin-Kernighan for a good tour early, then populations. See docs/algorithms/auto.md."""

from distsolve.algorithms.built_in import Assistance
from distsolve.algorithms.eax import EdgeAssembly


class Auto(EdgeAssembly):
    """The default algorithm: `eax`, with `ilk` for the rounds that the schedule gives to kicks."""

    name = "auto"
    opens_with_kicks = True

    @classmethod
    def assistance(cls, preset: str) -> Assistance:
        return Assistance(early_end=True)
