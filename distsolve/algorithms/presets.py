"""The presets, and how results name them."""

import re

TUNED, PAPER = "tuned", "paper"
FROM_PAPERS = {
    "sos": "sos:SymbioticSearch",
    "sos-sa": "sos:AnnealedSymbioticSearch",
    "dsmo": "dsmo:SpiderMonkeys",
    "wfa": "wfa:WaterFlow",
    "wfa-sa": "wfa:AnnealedWaterFlow",
    "probe": "probe:ProbeSearch",
    "sa": "annealing:SimulatedAnnealing",
    "ts": "tabu:TabuSearch",
    "its": "tabu:ImprovedTabuSearch",
    "rts": "tabu:ReactiveTabuSearch",
}
"""Each with its module and class in `published`."""
MEANINGS = {
    TUNED: "the paper's scheme on this solver's operators, and not the algorithm as published",
    PAPER: "the paper's own operators",
}


def telling_preset(algorithms: str, preset: str) -> str | None:
    """The preset, unless these algorithms have no other. Their names are joined by commas."""
    return preset if preset != TUNED or FROM_PAPERS.keys() & re.split("[,+]", algorithms) else None


def with_preset(algorithms: str, preset: str) -> str:
    """As in `dsmo, tuned preset`."""
    return f"{algorithms}, {preset} preset" if telling_preset(algorithms, preset) else algorithms


def credit_line(algorithms: str, preset: str) -> str | None:
    """A line that says what ran, where the algorithm's name alone could mislead."""
    is_from_paper = telling_preset(algorithms, TUNED) is not None
    return f"{with_preset(algorithms, preset)}: {MEANINGS[preset]}" if is_from_paper and preset in MEANINGS else None
