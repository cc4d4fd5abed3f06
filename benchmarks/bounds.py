"""Lower bounds against the best known tours, and the time to prove small tours optimal."""

import json
import time

from commands import CORES, available, distsolve, new_folder, require, solve
from pages import grid, write_page

from distsolve import load_instance
from distsolve.instances.catalogue import best_known_length

# Each instance, with its seconds and its memory limit.
TO_BOUND = {
    **dict.fromkeys(("E10k.0", "usa13509", "pla7397", "C10k.0", "xrb14233"), (60, "1GiB")),
    **dict.fromkeys(("E100k.0", "pla85900"), (600, "1536MiB")),
    "E1M.0": (600, "4GiB"),
}
TO_PROVE = ("pr76", "ftv170", "rat195", "lin318", "rd400", "pcb442", "att532", "gr666", "rat783", "pr1002")
SECONDS_TO_PROVE = 300


def bound_row(name: str) -> tuple[object, ...]:
    (seconds, limit), certificate = TO_BOUND[name], ("--certificate", new_folder("bound") / "certificate.npz")
    found = json.loads(
        distsolve("bound", name, "--time-limit", seconds, "--memory-limit", limit, *certificate, "--json")
    )
    began = time.monotonic()
    checked = json.loads(distsolve("check", name, *certificate, "--json"))["lower_bound"]
    checking = f"{time.monotonic() - began:.0f} s"
    below = 100 * (1 - checked / best_known_length(load_instance(name)))
    peak = f"{found['peak_memory_bytes'] >> 20} MiB"
    return name, f"{seconds} s, {limit}", f"{checked:,}", f"{below:.3f}%", peak, checking


def proof_row(name: str) -> tuple[object, ...]:
    result = solve(name, "--gap", 0, "--time-limit", SECONDS_TO_PROVE)
    return name, f"{result['seconds']:.1f} s", "yes" if result["lower_bound"] == result["length"] else "no"


def main() -> None:
    require(TO_PROVE)
    bounds = [bound_row(name) for name in available(TO_BOUND)]
    write_page(
        "Lower bounds and proofs",
        f"One run of `distsolve bound` in each row, on {CORES} cores, with reading and start-up counted. The bound is "
        "what `distsolve check` works out from the certificate.",
        grid(("instance", "limits", "bound", "below the best known tour", "peak memory", "checking"), bounds),
        "## Proofs of optimality",
        f"One run of `distsolve solve --gap 0` in each row, with a limit of {SECONDS_TO_PROVE} s.",
        grid(("instance", "time", "proven optimal"), map(proof_row, TO_PROVE)),
    )


if __name__ == "__main__":
    main()
