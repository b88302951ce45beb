from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import rebop

import hgtlib as hgt

from .timing import Ratio, race

MODEL = hgt.Model(transfer_rate=0.1)


def exact() -> Iterator[Ratio]:
    small = partial(hgt.simulate, MODEL, 1000, K=10**4, seed=1, times=11)
    large = partial(hgt.simulate, MODEL, 20, K=10**6, seed=1, times=2)
    events, large_events = small().events.item(), large().events.item()
    rng, normals = np.random.default_rng(1), np.empty(10**7)
    ratio, time = race(small, lambda: rng.standard_normal(out=normals))
    yield Ratio(
        "Exact, K = 10⁴, τ₀ = 0.1: events a second",
        "NumPy `standard_normal` draws a second",
        ratio * events / normals.size,
        f"{events / time / 1e6:.0f} million events a second",
    )
    ratio, _ = race(large, small)
    yield Ratio("The same at K = 10⁶", "itself at K = 10⁴", ratio * large_events / events)


def two_traits() -> Iterator[Ratio]:
    K, t_end = 10_000, 1000
    model = hgt.Model(
        birth_shape=lambda x: 1 - x / 2,
        death_rate=0,
        competition=1,
        mutation_sd=0,
        transfer_rate=0.7,
        transfer_beta=1,
        transfer_mu=0,
    )
    reactions = rebop.Gillespie()
    reactions.add_reaction(1.0, ["X"], ["X", "X"])
    reactions.add_reaction(0.5, ["Y"], ["Y", "Y"])
    for victim, rival in ("XX", "XY", "YX", "YY"):
        reactions.add_reaction(1 / K, [victim, rival], [rival])
    reactions.add_reaction(0.7 / K, ["X", "Y"], ["Y", "Y"])

    founders = np.repeat([0.0, 1.0], 4000)
    ours = partial(hgt.simulate, model, t_end, K=K, initial=founders, seed=1, times=101)
    theirs = partial(reactions.run, {"X": 4000, "Y": 4000}, t_end, 100, rng=1)
    counts = theirs()
    np.testing.assert_allclose((counts.X + counts.Y).mean() / K, ours().rho.mean(), rtol=0.01)
    yield Ratio("Exact, two traits", f"rebop {rebop.__version__}", race(ours, theirs)[0])


def lattice() -> Iterator[Ratio]:
    run = partial(hgt.simulate, MODEL.replace(transfer_rate=0.4), 400, method="lattice", seed=1)
    ratio, time = race(partial(run, K=1e12), partial(run, K=1e6))
    yield Ratio("Lattice, K = 10¹², to t = 400", "itself at K = 10⁶", ratio, f"{time:.2f} s")


def two_cores() -> Iterator[Ratio]:
    def sweep(workers: int) -> None:
        with ThreadPoolExecutor(workers) as pool:
            hgt.sweep(hgt.simulate, MODEL, 300, replicates=40, seed=1, executor=pool)

    ratio, _ = race(partial(sweep, 2), partial(sweep, 1), repeats=3)
    yield Ratio("A sweep of 40 runs at K = 10⁴, on two cores", "one core", ratio)
