import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

Work = Callable[[], object]


class Ratio(NamedTuple):
    work: str
    beside: str
    value: float
    detail: str = ""


def seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(ours: Work, theirs: Work, repeats: int = 7) -> tuple[float, float]:
    """Return the median of their time over ours, and our median time.

    The two alternate, so that a computer whose speed drifts slows both alike.
    """
    ours(), theirs()
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(repeats)]
    return statistics.median(b / a for a, b in pairs), statistics.median(a for a, _ in pairs)
