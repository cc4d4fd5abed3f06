"""The edges of a TSPLIB file of type HCP. Each is a two-way road of length 1."""

import numpy as np

from distsolve.formats.text import quoted
from distsolve.formats.tsplib_document import Document
from distsolve.instances.roads import Roads


def hcp_roads(document: Document, size: int) -> Roads:
    section, layout = document.section("EDGE_DATA_SECTION"), document.entries.get("EDGE_DATA_FORMAT")
    if layout and layout.keyword not in ("EDGE_LIST", "ADJ_LIST"):
        cause = f"EDGE_DATA_FORMAT {quoted(layout.value)} is neither EDGE_LIST nor ADJ_LIST"
        raise document.file.error(cause, layout.line)
    values = section.numbers()
    is_end = values == -1
    if not document.has_eof and not is_end[-1:].any():
        raise section.error_at_word(len(values), "EDGE_DATA_SECTION has no closing -1: is it cut off?")
    if size > len(values):
        raise section.error(f"DIMENSION is {size}, but the edges cannot reach so many cities")
    if layout and layout.keyword == "ADJ_LIST":
        # Each list is a city, its neighbours, and -1.
        cities = section.find_cities(section.city_numbers(np.where(is_end, 1, values)), np.arange(1, size + 1))
        begins = np.append(True, is_end[:-1])
        owners, is_neighbour = cities[begins][np.cumsum(begins) - 1], ~begins & ~is_end
        tails, heads = owners[is_neighbour], cities[is_neighbour]
    else:
        numbers = section.city_list()
        if len(numbers) % 2:
            raise section.error_at_word(len(numbers) - 1, f"the edge from city {numbers[-1]} has no other end")
        tails, heads = section.find_cities(numbers, np.arange(1, size + 1)).reshape(-1, 2).T
    return Roads.from_edges(size, np.append(tails, heads), np.append(heads, tails), np.ones(2 * len(tails), np.int64))
