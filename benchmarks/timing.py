"""Side-by-side timing, and the table that the benchmarks print."""

import time

from threadpoolctl import threadpool_limits


def best_times(*calls, seconds=1.0, rounds=3):
    """The least time of each call, over interleaved rounds on one thread."""
    best = [float("inf")] * len(calls)
    with threadpool_limits(1):
        for _ in range(rounds):
            for index, call in enumerate(calls):
                deadline = time.perf_counter() + seconds / rounds
                while True:
                    start = time.perf_counter()
                    call()
                    end = time.perf_counter()
                    best[index] = min(best[index], end - start)
                    if end > deadline:
                        break
    return best


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size or unit == "ns":
            return f"{seconds / size:.3g} {unit}"


def print_table(rows):
    """Print rows of (work, detail, measured, target, met) as Markdown; return the exit status."""
    print("| Work | Detail | Measured | Target |\n|---|---|---|---|")
    missed = 0
    for work, detail, measured, target, met in rows:
        print(
            f"| {work} | {detail} | {measured} | {target}{'' if met else ' (missed)'} |", flush=True
        )
        missed += not met
    return int(missed > 0)
