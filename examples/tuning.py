"""Tune two parameters of an algorithm with Optuna: pip install optuna.

A work limit and fixed seeds make each trial repeatable, however busy the machine is.
"""

import statistics

import optuna

import distsolve

INSTANCE, SEEDS, TRIALS = "clustered:3000", (1, 2), 8


def mean_length(trial: optuna.Trial) -> float:
    params = {
        "temperature": trial.suggest_float("temperature", 0.01, 0.5, log=True),
        "candidates": trial.suggest_int("candidates", 5, 16),
    }
    options = {"algorithm": "eax", "params": params, "work_limit": 0.2, "workers": 1}
    return statistics.fmean(distsolve.solve(INSTANCE, seed=seed, **options).length for seed in SEEDS)


study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
study.optimize(mean_length, n_trials=TRIALS)
# Check the winner on other instances and seeds before you trust it.
print(study.best_params)
