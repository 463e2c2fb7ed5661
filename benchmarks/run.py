"""Print the tables of docs/benchmarks.md, or only `pricers` or `harness`. Exits 1 on a miss."""

import sys

import harness_speed
import pricer_speed
from timing import print_table

SUITES = {"pricers": pricer_speed.rows, "harness": harness_speed.rows}

if __name__ == "__main__":
    names = sys.argv[1:] or list(SUITES)
    if unknown := set(names) - SUITES.keys():
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choices: {', '.join(SUITES)}")
    sys.exit(max([print_table(SUITES[name]()) for name in names]))
