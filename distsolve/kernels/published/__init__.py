"""The operators as their papers publish them, on a permutation and a dense matrix of costs."""
