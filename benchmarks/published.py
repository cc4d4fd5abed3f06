"""The papers' mean lengths. Each entry is the instance, the metric that the figure needs, and the figure."""

# The spider monkey paper does not round distances, and nor does the probe paper where its figure has a fraction.
EXACT = "exact"

_ANNEALING_AND_TABU = {
    # Table 7 gives the mean gap in percent, for sa, ts, its and rts. Its fifth instance is no longer to be had.
    ("wi29", 27603): (6.58, 16.42, 3.77, 1.14),
    ("dj38", 6656): (24.48, 31.32, 21.41, 11.86),
    ("eil51", 426): (16.89, 12.06, 8.90, 6.88),
    ("eil76", 538): (15.86, 16.45, 12.53, 10.11),
}
_WATER_FLOW = {
    # Table I, for wfa and wfa-sa.
    "eil51": (426.4, 426.2),
    "kroA100": (21282, 21282),
    "lin318": (42490.1, 42382.1),
    "rat783": (9180.2, 8979.9),
    "d1655": (64878.6, 63740.6),
    "fl3795": (29578.8, 29285.6),
}

MEANS: dict[str, list[tuple[str, str | None, float]]] = {
    # Table 12, and Tables 8 and 9 for the last two.
    "sos": [
        ("eil51", None, 438.728),
        ("kroA100", None, 21633.8),
        ("pr152", None, 74699.8),
        ("lin318", None, 45811.1),
        ("rat783", None, 9906.88),
        ("pr1002", None, 281140.08),
    ],
    # Table 10.
    "sos-sa": [
        ("ch150", None, 6529.84),
        ("lin318", None, 42179.31),
        ("pr1002", None, 261802.49),
        ("fnl4461", None, 185546.04),
        ("d18512", None, 659457.45),
        ("pla85900", None, 146429581.14),
    ],
    # Table I.
    "dsmo": [
        ("burma14", EXACT, 30.87),
        ("berlin52", EXACT, 7633.6),
        ("kroA100", EXACT, 22024.27),
        ("kroA200", EXACT, 31828.64),
        ("lin318", EXACT, 45460.25),
        ("d493", EXACT, 37861.14),
    ],
    **{
        algorithm: [(name, None, means[column]) for name, means in _WATER_FLOW.items()]
        for column, algorithm in enumerate(("wfa", "wfa-sa"))
    },
    # Table 2, and Table 6 for ftv170.
    "probe": [
        ("gr48", None, 5046),
        ("ftv70", None, 1950),
        ("ftv170", None, 2928),
        ("lin318", EXACT, 42082.42),
        ("att532", None, 27786),
        ("pr1002", None, 259250),
        ("d1655", EXACT, 63268.61),
    ],
    **{
        algorithm: [
            (name, None, round(optimum * (1 + gaps[column] / 100), 1))
            for (name, optimum), gaps in _ANNEALING_AND_TABU.items()
        ]
        for column, algorithm in enumerate(("sa", "ts", "its", "rts"))
    },
}
