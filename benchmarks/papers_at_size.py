"""The papers' own operators on the two largest TSPLIB instances."""

from commands import CORES, Sample, bench_one, require
from pages import grid, write_page

# Each instance, with the time for `sos-sa`, and the mean in its paper's table 10.
IN_PRINT = {"pla33810": (120, "3.07% in 1,900 s"), "pla85900": (300, "2.84% in 7,591 s")}
OTHERS, OTHERS_SECONDS = ("sos", "dsmo", "wfa", "wfa-sa", "probe"), 30
MEMORY = "1GiB"


def row(algorithm: str, instance: str, seconds: int, in_print: str = "") -> tuple[object, ...]:
    sample: Sample = bench_one(instance, algorithm, preset="paper", time_limit=seconds, memory_limit=MEMORY)
    (run,) = sample.runs
    so_far = [min(each.length for each in run.lengths if each.seconds <= seconds * share) for share in (1 / 4, 1 / 2)]
    lengths = [*sample["starting_length"], *so_far, *sample["length"]]
    gaps = [f"{100 * (length / sample['optimum'][0] - 1):.2f}%" for length in lengths]
    return f"`{algorithm}`", instance, f"{seconds} s", *gaps, f"{sample.peak_mib} MiB", in_print


def main() -> None:
    require(IN_PRINT)
    rows = [row("sos-sa", instance, *published) for instance, published in IN_PRINT.items()]
    rows += [row(algorithm, instance, OTHERS_SECONDS) for algorithm in OTHERS for instance in IN_PRINT]
    header = ("algorithm", "instance", "time", "at the start", "after a quarter", "after half", "at the end")
    write_page(
        "The papers' algorithms at full size",
        "Gaps above the optimum under [the `paper` preset](../../docs/islands.md#the-paper-preset-on-large-instances), "
        f"which improves a greedy tour in shards. Each row is one run on {CORES} workers with a memory limit of "
        f"{MEMORY}, start-up included. The times in print are those of the authors' machine.",
        grid((*header, "peak memory", "in print"), rows),
    )


if __name__ == "__main__":
    main()
