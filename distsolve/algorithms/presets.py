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
    PAPER: "the paper's own operators, which improve a greedy tour in shards if the instance is too large for them",
}


def telling_preset(algorithms: str, preset: str) -> str | None:
    """The preset, unless these algorithms have no other. Their names are joined by commas."""
    return preset if preset != TUNED or FROM_PAPERS.keys() & re.split("[,+]", algorithms) else None


def with_preset(algorithms: str, preset: str) -> str:
    """As in `dsmo, tuned preset`."""
    return f"{algorithms}, {preset} preset" if telling_preset(algorithms, preset) else algorithms


def credit_line(algorithms: str, preset: str, shard_cities: float | None) -> str | None:
    """A line that says what ran, where the algorithm's name alone could mislead."""
    if telling_preset(algorithms, TUNED) is None:
        return None
    how = f"on a greedy tour, in shards of {shard_cities:g} cities" if shard_cities else "on the whole instance"
    meaning = f"the paper's own operators, {how}" if preset == PAPER else MEANINGS[TUNED]
    return f"{with_preset(algorithms, preset)}: {meaning}"
