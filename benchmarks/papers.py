"""The papers' algorithms against their published figures, and against the local search that they share."""

import statistics
from collections.abc import Iterator
from itertools import islice

from harness import (
    instance_path,
    load_kernels,
    mean_and_range,
    optimum_of,
    run_command,
    run_parts,
    solve_each,
    verdict,
    write_table,
)
from published import MEANS

import distsolve
from distsolve.runtime.settings import make_settings

POPULATIONS = ("sos-sa", "dsmo", "wfa-sa", "probe")
# The shortest tour of burma14 without rounding is 30.8785, which its paper cuts to 30.87.
EXACT_OPTIMA = {"burma14": 30.8786}


def large() -> None:
    rows = []
    for algorithm in POPULATIONS:
        for name in ("pla33810", "pla85900"):
            run = run_command(name, "--algorithm", algorithm, "--time-limit", 60, "--workers", 2, "--seed", 1)
            met = verdict(run.gap <= 0.6 and run.peak_bytes <= 2**30)
            rows.append((f"`{algorithm}`", name, f"{run.gap:.3f}%", f"{run.peak_bytes >> 20} MiB", met))
    method = (
        "The whole command: tuned preset, 60 s, two workers, seed 1. The target is 0.6% within 1 GiB. Published for "
        "SOS-SA: 3.07% in 1,900 s on pla33810, and 2.84% in 7,591 s on pla85900."
    )
    header = ("algorithm", "instance", "gap", "peak memory", "")
    write_table("papers-large", "The populations on large instances", method, header, rows)


def _cases() -> Iterator[tuple[str, str, distsolve.Instance, float, float]]:
    """The algorithm, a label, the instance, the published mean, and the optimum or else 0."""
    for algorithm, entries in MEANS.items():
        for name, metric, published in entries:
            optimum = EXACT_OPTIMA.get(name, 0) if metric else optimum_of(name)
            label = f"{name}, unrounded" if metric else name
            yield algorithm, label, distsolve.load_instance(instance_path(name), metric), published, optimum


def _comparison(results: list[distsolve.Result], published: float, optimum: float) -> tuple[str, ...]:
    mean = statistics.fmean(result.length for result in results)
    seconds = statistics.fmean(result.seconds for result in results)
    difference = f"{100 * (mean / published - 1):+.2f}%"
    return (f"{mean:.2f}", f"{published:.2f}", difference, f"{seconds:.1f}", verdict(mean <= max(published, optimum)))


_HEADER = ("algorithm", "instance", "our mean", "published", "difference", "seconds", "")


def tuned() -> None:
    cases, jobs = list(_cases()), []
    for algorithm, _, instance, published, optimum in cases:
        is_close = published < 1.002 * optimum
        seconds = 9.5 if is_close else min(9.5, 0.5 + instance.size / 2000)
        options = {"instance": instance, "algorithm": algorithm, "time_limit": seconds, "target": optimum or None}
        jobs += [options | {"seed": seed} for seed in range(5)]
    results = iter(solve_each(jobs))
    rows = [
        (f"`{name}`", label, *_comparison(list(islice(results, 5)), *figures)) for name, label, _, *figures in cases
    ]
    method = (
        "One core, five seeds. A run gets 0.5 s and 0.5 ms a city, up to 9.5 s, or all 9.5 s where the published "
        "mean is within 0.2% of the optimum. It ends early at the optimum. `probe` ignores the seed."
    )
    write_table("papers-tuned", "The tuned presets against the published means", method, _HEADER, rows)


def paper() -> None:
    cases, jobs, skipped = [], [], []
    for algorithm, label, instance, *figures in _cases():
        (recipe,) = make_settings(algorithm=algorithm, preset="paper").recipes
        needed = recipe.algorithm.paper_seconds(recipe, instance.size)
        if needed > 60 or instance.size > recipe.algorithm.most_paper_cities:
            skipped.append(f"`{algorithm}` on {label}")
            continue
        seeds = 1 if algorithm == "probe" or needed > 10 else 10 if needed < 1 else 2
        cases.append((algorithm, label, seeds, figures))
        jobs += [
            {"instance": instance, "algorithm": algorithm, "preset": "paper", "seed": seed} for seed in range(seeds)
        ]
    results = iter(solve_each(jobs))
    rows = [
        (f"`{algorithm}`", label, seeds, *_comparison(list(islice(results, seeds)), *figures))
        for algorithm, label, seeds, figures in cases
    ]
    method = (
        f"One core, run to the published end. Left out, as too large or too slow for a minute: {'; '.join(skipped)}."
    )
    header = (*_HEADER[:2], "seeds", *_HEADER[2:])
    write_table("papers-paper", "The paper presets against the published means", method, header, rows)


def ablation() -> None:
    load_kernels()
    names, seconds, rows = ("pcb3038", "rl5934"), 3, []
    for algorithm in ("ilk", *POPULATIONS, "eax", ",".join(POPULATIONS)):
        row = [f"`{algorithm}`"]
        for name in names:
            for topology in ("none", "ring"):
                options = {"algorithm": algorithm, "params": {"topology": topology, "shard_cities": 10_000}}
                results = [
                    distsolve.solve(instance_path(name), time_limit=seconds, workers=2, seed=seed, **options)
                    for seed in range(3)
                ]
                row.append(mean_and_range(result.gap_percent for result in results))
        rows.append(row)
    header = ("algorithm", *(f"{name}, {what}" for name in names for what in ("no migration", "ring")))
    method = (
        f"Islands on two workers and one shard, for {seconds} s, three seeds. `ilk` is the shared local search alone. "
        "The coordinator recombines the islands' elites in every column."
    )
    write_table("papers-ablation", "What the populations and their exchange add", method, header, rows)


if __name__ == "__main__":
    run_parts(__doc__, large, tuned, paper, ablation)
