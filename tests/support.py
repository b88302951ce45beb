"""What several test files share.

Every statistical comparison allows four standard errors: a false-alarm rate of 6e-5 each, and
about 1% over the whole suite should its seeds ever be changed.
"""

import functools
import math
from pathlib import Path

import numpy as np

import hgtlib as hgt

ROOT = Path(__file__).parent.parent
Z = 4.0
FALSE_ALARM = 6e-5

SOLVERS = {
    "exact": functools.partial(hgt.simulate, K=500, seed=1),
    "fixed_step": functools.partial(hgt.simulate, K=500, seed=1, method="fixed_step"),
    "lattice": functools.partial(hgt.simulate, K=500, seed=1, method="lattice"),
    "pde": hgt.solve_pde,
    "euler": functools.partial(hgt.solve_pde, method="euler"),
    "hj": functools.partial(hgt.solve_hj, eps=1.0),
}
METHODS = ["exact", "fixed_step", "lattice"]

BILLIARD = hgt.Model(
    birth_shape=lambda x: 4 - x,
    death_shape=lambda x: 1,
    mutation_probability=0.03,
    mutation_sd=0.1,
    trait_bounds=(0, 4),
)
# Billiard et al., Figure 5.1: trait 0 has b = 1 and trait 1 has b = 0.5.
TWO_TRAITS = hgt.Model(
    birth_shape=lambda x: 1 - x / 2, death_rate=0, competition=1, transfer_rate=0.7, mutation_sd=0
)


def ramp(transfer_rate, width=0.3):
    return hgt.Model(
        transfer_rate=transfer_rate, mutation_sd=1, transfer_shape="ramp", transfer_width=width
    )


def final(run, name):
    return run[name].isel(time=-1).values


def assert_mean(samples, expected, detectable):
    """Check a mean, and that a bias of the size ``detectable`` would be caught 97% of the time."""
    samples = np.asarray(samples, dtype=float).ravel()
    error = samples.std(ddof=1) / math.sqrt(samples.size)
    assert (Z + 2) * error <= detectable, f"too little power: standard error {error:.3g}"
    assert abs(samples.mean() - expected) <= Z * error, (samples.mean(), expected, error)
