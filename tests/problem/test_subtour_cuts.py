import numpy as np
import pytest

from distsolve import load_instance
from distsolve.algorithms.exact_finish import suits_exact_finish
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.problem.exact import shortest_tour
from distsolve.problem.subtour_cuts import SubtourCuts
from tests.support import assert_tour, random_problem, random_tour


@pytest.mark.parametrize("seed", range(12))
def test_cuts_on_all_edges_give_the_shortest_tour(seed):
    problem = random_problem(seed, 11, fixed_share=seed % 3 * 0.15, side=10 ** (2 + seed % 4 * 3))
    best = shortest_tour(problem, lambda a, b: problem.distances(np.int32([a]), np.int32([b])).item())
    # A good known tour settles most edges, and a random one none.
    cuts = SubtourCuts(problem, quadrant_graph(problem).candidates, best if seed % 2 else random_tour(problem, seed))
    while not cuts.is_over:
        cuts.solve(30)
    assert_tour(problem, cuts.tour, problem.length(best))


def test_only_a_symmetric_matrix_without_geometry_is_finished_exactly():
    generator = np.random.default_rng(0)
    noise, points = generator.integers(1, 10**6, (600, 600)), generator.random((600, 2))
    kinds = {
        "random": np.triu(noise, 1) + np.triu(noise, 1).T,
        "asymmetric": noise,
        "plane": np.linalg.norm(points[:, None] - points, axis=2),
    }
    problems = {kind: encode(load_instance(matrix)).problem for kind, matrix in kinds.items()}
    suited = [kind for kind, each in problems.items() if suits_exact_finish(each, quadrant_graph(each).candidates, 9)]
    assert suited == ["random"]
    assert not suits_exact_finish(problems["random"], quadrant_graph(problems["random"]).candidates, 1)
