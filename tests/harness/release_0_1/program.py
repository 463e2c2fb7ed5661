"""A program for release 0.1.0 that uses every public name. Never adapt it to a later release.

Run in an empty folder, it writes what it saw to `seen.json`. `expected.json` is that of 0.1.0.
"""

import inspect
import io
import json
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import harness
import pricers
import pricers.fd
import simulation
from harness.cli import main as pricerbench
from pricers import Model, Option, Pricer, Quote, create

MODEL = Model(100, 0.05, 0.3, 0.7, 1, 0.01)
PUT, KNOCK_OUT = Option("put", 105, 1), Option("call", 95, 0.5, 140, "up-and-out")
OPTIONS = {
    "laplace": {},
    "fd-cq": {"space_steps": 80, "time_steps": 16, "extrapolate": False},
    "qmc": {"samples": 256},
    "fd": {"theta": 0.1, "space_steps": 60, "time_steps": 40, "x_min": 2, "x_max": 7}
    | {"smoothing": True, "interpolation": "linear", "estimate_error": False},
    "mc": {"samples": 200, "sampler": "stepping", "clock_steps": 20, "estimator": "payoff"},
    "crr": {"samples": 200, "sampler": "exact", "clock_steps": 20, "tree_steps": 50},
}
PLUG_IN = """
from pricers import Pricer, average_over_clock, black_scholes

class Tiny(Pricer):
    stochastic = True

    def price(self, model, option, rng=None):
        return average_over_clock(black_scholes, model, option, rng, samples=256)
"""
SEARCH = """
cases = "cases.csv"
tolerances = [0.1]
repeats = 2
timeout = 50
pricers = ["tiny.py:Tiny", { use = "fd-cq", label = "grid", space_steps = 40, time_steps = 8 }]
reference = { use = "laplace" }
model = { alpha = 0.7 }
"""
numbers, names, signatures = {}, {}, {}


@dataclass(frozen=True)
class Mine(Pricer):
    steps: int = 4

    def price(self, model, option, rng=None):
        true = create("laplace").price(model, option).value
        return Quote(true * (1 + 0.01 / self.steps), true * 0.01 / self.steps, ())

    def at_budget(self, budget):
        return replace(self, steps=round(self.steps * budget))

    def supports(self, model, option):
        return option.barrier is None


def rng():
    return np.random.default_rng(1)


def record(name, *values):
    numbers[name] = np.concatenate([np.ravel(value) for value in values], dtype=float).tolist()


def interface():
    things = {}
    for module in (simulation, pricers, pricers.fd, harness):
        names[module.__name__] = list(module.__all__)
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    del things["harness.Results"]  # only `run` and `load` make one
    things |= {name: type(create(name)) for name in OPTIONS}
    for owner, methods in (Pricer, "price at_budget supports"), (harness.Results, "figures report"):
        things |= {name: getattr(owner, name) for name in methods.split()}
    for name, thing in things.items():
        found = [
            p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()
        ]
        names[f"arguments of {name}"] = list(map(str, found))
        signatures[name] = [p.name for p in found if p.kind is not p.KEYWORD_ONLY]


def draws():
    times = np.linspace(0, 1, 3)
    record("sample_stable", simulation.sample_stable(0.7, 2, rng()))
    record("sample_tempered", simulation.sample_tempered(0.7, 1, 0.5, 2, rng()))
    record("sample_clock", simulation.sample_clock(0.7, 1, 1, 2, rng()))
    record("stepping", simulation.sample_clock_stepping(0.7, 1, 1, 2, rng(), steps=20))
    record("subordinator_paths", simulation.subordinator_paths(0.7, 1, times, 1, rng()))
    record("clock_paths", clock := simulation.clock_paths(0.7, 1, times, 1, rng(), resolution=99))
    record("asset_paths", simulation.asset_paths(100, 0.01, 0.3, clock, rng()))


def prices():
    for name, options in OPTIONS.items():
        pricer = create(name, **options)
        record(name, pricer.stochastic, pricer.supports(MODEL, KNOCK_OUT))
        for label, option in {"put": PUT, "knock-out": KNOCK_OUT}.items():
            quote = pricer.at_budget(2).price(MODEL, option, rng())
            record(f"{name} {label}", quote.value, isinstance(quote.warnings, tuple))
    record("black_scholes", pricers.black_scholes(MODEL, KNOCK_OUT, np.array([0.1, 2])))
    options = {"samples": 256, "sampler": "sobol", "clock_steps": 50}
    mean = pricers.average_over_clock(pricers.black_scholes, MODEL, PUT, rng(), **options)
    record("average_over_clock", mean.value)
    record("parity", pricers.call_minus_put(MODEL, PUT), pricers.expected_discount(MODEL, 1))
    model, option = pricers.rescale(MODEL, PUT, 10)
    record("rescale", model.rate, model.sigma, model.lam, model.dividend, option.maturity)
    record("scheme", pricers.fd.WeightedScheme(0, 50, 20).price(MODEL, PUT).value)
    record("optimal_theta", pricers.fd.optimal_theta(0.7))
    record("stability", pricers.fd.stability_condition(MODEL, PUT, 100, 0.01, theta=0.9))
    record("convergence", pricers.fd.convergence_condition(MODEL, PUT, 100))


def steady(found):
    """Which performance profiles are drawn depends on the times."""
    return sorted(name for name in found if "profile-" not in name)


def outputs(title, results):
    names[f"{title} frame"], names[f"{title} cells"] = list(results.frame), list(results.cells)
    for name, table in results.tables().items():
        names[f"{title} table {name}"] = list(table)


def studies():
    entries = {"mine": Mine(), "mc": create("mc", samples=50), "fd": {"use": "fd", **OPTIONS["fd"]}}
    model = {"spot": 100, "rate": 0.05, "sigma": 0.3, "alpha": [0.6, 0.9], "lam": 1}
    sweep = {"seed": 3, "repeats": 2, "betas": [1, 10], "budgets": [1, 4]}
    study = harness.Study(name="Mine", pricers=entries, model=model, option=PUT, **sweep)
    flags = {"fresh": False, "scheduler": None, "retry_failed": False, "allow_mixed": False}
    results = harness.run(study, "grid", 1, report=False, progress=False, **flags)
    frame = harness.load("grid").frame.sort_values(["pricer", "case", "beta", "budget", "repeat"])
    record("study", frame.groupby("pricer")[["value", "reference", "scaled_error"]].sum())
    outputs("grid", results)
    names["figures"] = steady(results.figures(cases=[1]))
    comparison = harness.compare("grid", results)
    record("compare", isinstance(results, harness.Results), comparison.passed, bool(comparison))
    record("notes", all(isinstance(note, str) for note in comparison.notes))
    names["regressions"] = list(comparison.regressions)

    timed = harness.Study(pricers=["laplace"], cases=[(MODEL, PUT)], time_budgets=[5], folder=".")
    outputs("timed", results := harness.run(timed, jobs=1, progress=False))
    record("report", results.report("timed", cases=[1]).is_file())
    record("check", harness.check(Mine(), tolerance=0.02, timeout=50).passed)


def command(line):
    with redirect_stdout(io.StringIO()) as printed:
        status = 0
        with suppress(SystemExit):
            status = pricerbench(line.split())
    record(f"pricerbench {line}", status)
    return printed.getvalue()


def commands():
    for name in ("run", "price", "report", "compare", "paper", "list", "check", "new"):
        words = command(f"{name} --help").replace(",", " ").split()
        names[f"flags of {name}"] = sorted({word for word in words if word.startswith("--")})
    command("--version")
    known = [*OPTIONS, "quickstart", "frontier", "stress", "benchop"]
    listed = command("list")
    names["listed"] = [name for name in known if name in listed]
    case = "--spot 100 --strike 95 --maturity 1 --rate 5% --sigma 0.3 --alpha 0.7 --lam 1"
    contract = "--dividend 0.01 --kind digital_call --barrier 140 --barrier-type up-and-out"
    quote = json.loads(
        command(f"price {case} {contract} --pricer mc --set samples=99 --seed 2 --json")
    )
    names["quote"] = list(quote)
    record("quote", quote["value"], quote["error"])
    command("price --spot -1")
    command("new fresh")
    Path("tiny.py").write_text(PLUG_IN)
    Path("search.toml").write_text(SEARCH)
    Path("cases.csv").write_text("Type;S0;K;T;r;vol;lambda;desk\ncall;100;95;0,5;5%;0,25;1;north\n")
    command("check fd --set space_steps=20 --set time_steps=4 --tolerance 1e-9 --timeout 50")
    command(
        "run search.toml --out search --jobs 1 --no-report --retry-failed --allow-mixed --fresh"
    )
    command("report search --cases 1")
    command("compare search search")
    outputs("search", harness.load("search"))
    for file in ("results.csv", "ladder.csv"):
        names[file] = list(pd.read_csv(Path("search", file)))
    files = [*Path().glob("fresh.*"), *Path("search").glob("[!.]*"), *Path().glob("search/*/*")]
    names["files"] = steady(path.as_posix() for path in files)


if __name__ == "__main__":
    for step in (interface, draws, prices, studies, commands):
        step()
    seen = {"numbers": numbers, "names": names, "signatures": signatures}
    lines = [
        f"{json.dumps(f'{kind}: {key}')}: {json.dumps(value)}"
        for kind, found in seen.items()
        for key, value in found.items()
    ]
    Path("seen.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
