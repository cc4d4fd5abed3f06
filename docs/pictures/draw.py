"""Draws the pictures of how-it-works.md, from real runs on small random instances."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import distsolve
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import greedy_tour

FOLDER = Path(__file__).parent
GREY, BLUE, ORANGE = "0.7", "tab:blue", "tab:orange"


def edges_of(tour):
    return {tuple(sorted(pair)) for pair in zip(tour.tolist(), np.roll(tour, -1).tolist(), strict=True)}


def panels(titles):
    figure, places = plt.subplots(1, len(titles), figsize=(3.3 * len(titles), 3.9), layout="constrained")
    for axes, title in zip(places, titles, strict=True):
        axes.set_title(title, fontsize=11)
        axes.set(aspect="equal", xlim=(-2e4, 1.02e6), ylim=(-2e4, 1.02e6))
        axes.axis("off")
    return figure, places


def draw(axes, points, edges, colour, width=1.2, **style):
    axes.add_collection(LineCollection(points[np.array(list(edges))], colors=colour, linewidths=width, **style))


def steps():
    instance = distsolve.load_instance("uniform:1000")
    tours = {
        "greedy": greedy_tour(quadrant_graph(encode(instance).problem)),
        "with kicks": distsolve.solve(instance, algorithm="ilk", rounds=1, seed=1).tour,
        "a population": distsolve.solve(instance, rounds=3, seed=1).tour,
    }
    best = edges_of(tours["a population"])
    figure, places = panels([f"{name}: {instance.tour_length(tour):,}" for name, tour in tours.items()])
    for axes, tour in zip(places, tours.values(), strict=True):
        draw(axes, instance.points, edges_of(tour) & best, BLUE, 0.9)
        if extra := edges_of(tour) - best:
            draw(axes, instance.points, extra, ORANGE)
    figure.supxlabel("Orange edges are not in the last tour.", fontsize=10)
    figure.savefig(FOLDER / "steps.png", dpi=90)


def crossover():
    instance = distsolve.load_instance("uniform:150")
    problem, random = encode(instance).problem, np.random.default_rng(1)
    task = distsolve.Task(problem, np.arange(150, dtype=np.int32), random, None, "tuned", None, 0, 0, 1)
    toolbox = distsolve.Toolbox(task)
    first, second = toolbox.random_optimum(), toolbox.random_optimum()
    # Not every pair has a cycle that gains.
    while toolbox.edge_assembly(first.copy(), second).shorter < 2:
        first, second = toolbox.random_optimum(), toolbox.random_optimum()
    of_a, of_b = edges_of(first.order), edges_of(second.order)
    titles = [f"A: {first.length:,}", f"B: {second.length:,}", "the AB-cycles"]
    toolbox.edge_assembly(first, second)
    figure, places = panels([*titles, f"a child: {first.length:,}"])
    for axes, shown in zip(places, (of_a, of_b, of_a | of_b, edges_of(first.order)), strict=True):
        by_colour = {GREY: of_a & of_b, BLUE: of_a - of_b, ORANGE: of_b - of_a, "black": shown - of_a - of_b}
        for colour, edges in by_colour.items():
            if shown & edges:
                draw(axes, instance.points, shown & edges, colour, 1.6)
    key = "Grey edges are in both tours, blue only in A, and orange only in B. Black ones join loops."
    figure.supxlabel(key, fontsize=10)
    figure.savefig(FOLDER / "crossover.png", dpi=80)


def shards():
    instance = distsolve.load_instance("uniform:600")
    points, tour = instance.points, distsolve.solve(instance, rounds=1, seed=1).tour
    region = (points > np.median(points, axis=0)) @ [1, 2]
    figure, (whole, alone) = panels(["four shards", "one shard: the rest is fixed edges"])
    for number, colour in enumerate((BLUE, ORANGE, "tab:green", "tab:purple")):
        draw(whole, points, {edge for edge in edges_of(tour) if set(region[list(edge)]) == {number}}, colour)
    draw(whole, points, {(a, b) for a, b in edges_of(tour) if region[a] != region[b]}, "k")
    inside = edges_of(tour[region[tour] == 0])
    draw(alone, points, inside & edges_of(tour), BLUE)
    draw(alone, points, inside - edges_of(tour), "k", linestyles="dashed")
    alone.set(xlim=(-2e4, 5.8e5), ylim=(-2e4, 5.8e5))
    figure.supxlabel("Black edges cross a cut. Dashed ones stand for the tour outside the shard.", fontsize=10)
    figure.savefig(FOLDER / "shards.png", dpi=90)


if __name__ == "__main__":
    steps()
    crossover()
    shards()
