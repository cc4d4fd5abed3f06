"""Lower bounds against Held and Karp's exact values, and the time to prove small tours optimal."""

import json

from commands import CORES, available, distsolve, require, solve
from pages import grid, write_page

# Each instance, with its seconds and the published value of its Held-Karp bound.
HELD_KARP = {
    "usa13509": (5, 19851464),
    "pla85900": (15, 141806385),
    "C100k.0": (15, 103916254),
    "E1M.0": (60, 708703513),
}
TO_PROVE = ("berlin52", "pr76", "kroA100", "gr120", "ch150", "ftv170", "rat195")
SECONDS_TO_PROVE = 60


def bound_row(name: str) -> tuple[object, ...]:
    seconds, exact = HELD_KARP[name]
    found = json.loads(distsolve("bound", name, "--time-limit", seconds, "--json"))
    below = 100 * (1 - found["lower_bound"] / exact)
    memory = f"{found['peak_memory_bytes'] >> 20} MiB"
    return name, f"{seconds} s", f"{found['lower_bound']:,}", f"{exact:,}", f"{below:.4f}%", memory


def proof_row(name: str) -> tuple[object, ...]:
    result = solve(name, "--gap", 0, "--time-limit", SECONDS_TO_PROVE)
    return name, f"{result['seconds']:.1f} s", "yes" if result["lower_bound"] == result["length"] else "no"


def main() -> None:
    require(TO_PROVE)
    bounds = [bound_row(name) for name in available(HELD_KARP)]
    write_page(
        "Lower bounds and proofs",
        f"One run of `distsolve bound` in each row, on {CORES} cores, with reading and start-up counted. It approaches "
        "Held and Karp's bound from below. The exact values are quoted from the DIMACS TSP Challenge.",
        grid(("instance", "time", "bound", "exact value", "below it by", "peak memory"), bounds),
        "## Proofs of optimality",
        f"One run of `distsolve solve --gap 0` in each row, with a limit of {SECONDS_TO_PROVE} s.",
        grid(("instance", "time", "proven optimal"), map(proof_row, TO_PROVE)),
    )


if __name__ == "__main__":
    main()
