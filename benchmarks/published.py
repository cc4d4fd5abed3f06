"""The mean lengths in the papers, for two instances of each algorithm."""

from typing import NamedTuple


class Mean(NamedTuple):
    """One figure of a paper's table."""

    algorithm: str
    instance: str
    length: float
    is_unrounded: bool = False
    """The spider monkey paper does not round distances, and nor does the probe paper where a figure has a fraction."""


def _above(optimum: int, gap_percent: float) -> float:
    return round(optimum * (1 + gap_percent / 100), 1)


MEANS = [
    # Tables 12 and 9.
    Mean("sos", "kroA100", 21633.8),
    Mean("sos", "pr1002", 281140.08),
    # Table 10.
    Mean("sos-sa", "lin318", 42179.31),
    Mean("sos-sa", "pr1002", 261802.49),
    # Table I.
    Mean("dsmo", "berlin52", 7633.6, is_unrounded=True),
    Mean("dsmo", "kroA100", 22024.27, is_unrounded=True),
    # Table I.
    Mean("wfa", "kroA100", 21282),
    Mean("wfa", "lin318", 42490.1),
    Mean("wfa-sa", "kroA100", 21282),
    Mean("wfa-sa", "lin318", 42382.1),
    # Tables 6 and 2.
    Mean("probe", "ftv170", 2928),
    Mean("probe", "lin318", 42082.42, is_unrounded=True),
    # Table 7, which gives gaps.
    Mean("sa", "eil51", _above(426, 16.89)),
    Mean("sa", "eil76", _above(538, 15.86)),
    Mean("ts", "eil51", _above(426, 12.06)),
    Mean("ts", "eil76", _above(538, 16.45)),
    Mean("its", "eil51", _above(426, 8.90)),
    Mean("its", "eil76", _above(538, 12.53)),
    Mean("rts", "eil51", _above(426, 6.88)),
    Mean("rts", "eil76", _above(538, 10.11)),
]
