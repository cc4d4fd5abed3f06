def gap_percent(length: float, optimum: int | None) -> float | None:
    return None if optimum is None else 100 * (length - optimum) / optimum
