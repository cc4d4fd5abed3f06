from collections import Counter

import networkx as nx
import pytest

from distsolve.search.topology import receivers

TOPOLOGIES = ["ring", "torus", "hypercube", "random", "broadcast"]


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("islands", [2, 3, 4, 7, 12, 100])
def test_each_island_takes_from_as_many_as_it_sends_to_and_all_are_linked_in_time(topology, islands):
    graph = nx.DiGraph()
    for epoch in range(8):
        links = receivers(topology, islands, epoch, [1])
        taken = Counter(receiver for own in links for receiver in own)
        for island, own in enumerate(links):
            assert island not in own and len(set(own)) == len(own) == taken[island] <= 4
            graph.add_edges_from((island, receiver) for receiver in own)
    assert len(graph) == islands and nx.is_strongly_connected(graph)


def test_the_shapes():
    assert receivers("ring", 3, 5, [1]) == [[1], [2], [0]]
    assert sorted(receivers("torus", 12, 0, [1])[0]) == [1, 3, 4, 8]
    assert [receivers("hypercube", 8, epoch, [1])[5] for epoch in range(4)] == [[4], [7], [1], [4]]
    assert [receivers("broadcast", 7, epoch, [1])[0] for epoch in range(2)] == [[1, 2, 3], [4, 5, 6]]
    assert receivers("none", 3, 0, [1]) == [[], [], []]


def test_random_links_follow_the_seed_and_the_epoch():
    first, again, later = (receivers("random", 30, epoch, [1]) for epoch in (0, 0, 1))
    assert first == again and later != first != receivers("random", 30, 0, [2])
