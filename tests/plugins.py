"""Plug-ins that the harness's tests load by file name."""

import ctypes
import itertools
import math
import os
import random
import signal
import sys
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pricers import Pricer, Quote, average_over_clock, black_scholes, create

EXACT = create("laplace")
CALLS = itertools.count()


def spin():
    while True:
        pass


FAULTS = {
    "raises": lambda: 1 / 0,
    "nan": lambda: Quote(math.nan),
    "text": lambda: Quote("1.5"),
    "none": lambda: None,
    "exits": lambda: sys.exit(3),
    "interrupts": lambda: signal.default_int_handler(2, None),
    "allocates": lambda: bytearray(1 << 60),
    "spins": spin,
    "hangs in C": lambda: ctypes.PyDLL(None).sleep(600),  # without letting go of the interpreter
    "segfaults": lambda: ctypes.string_at(0),
    "killed": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "vanishes": lambda: os._exit(0),
    "prints": lambda: print("chatter") or (os.write(1, b"noise") and Quote(1.0)),
}


@dataclass(frozen=True)
class Faulty(Pricer):
    """Misbehaves at one α only."""

    fault: str = "raises"
    at: float = 0.6

    def price(self, model, option, rng=None):
        return FAULTS[self.fault]() if model.alpha == self.at else EXACT.price(model, option)


@dataclass(frozen=True)
class Slow(Pricer):
    """Random and slow. After a dozen calls it waits while the file named by $HOLD exists."""

    seconds: float = 0.003
    stochastic = True

    def price(self, model, option, rng=None):
        time.sleep(self.seconds)
        while next(CALLS) > 12 and os.path.exists(os.environ.get("HOLD", "")):
            time.sleep(0.02)
        return Quote(10 + rng.random())


@dataclass(frozen=True)
class Meets(Pricer):
    """Answers only once `quorum` processes have called it."""

    room: str = ""
    quorum: int = 1
    stochastic = True

    def price(self, model, option, rng=None):
        Path(self.room, str(os.getpid())).touch()
        while len(os.listdir(self.room)) < self.quorum:
            time.sleep(0.02)
        return Quote(10 + rng.random())


@dataclass(frozen=True)
class Stuck(Pricer):
    flag: str = ""

    def price(self, model, option, rng=None):
        Path(self.flag).touch()
        FAULTS["hangs in C"]()


class One(Pricer):
    def price(self, model, option, rng=None):
        return Quote(1)


@dataclass(frozen=True)
class Logged(Pricer):
    log: str = ""
    name: str = ""

    def price(self, model, option, rng=None):
        with open(self.log, "a") as file:
            file.write(f"{self.name} {model.alpha}\n")
        return Quote(1.0)


@dataclass(frozen=True)
class Lucky(Pricer):
    """The relative error is 1/n, but for a lucky 0 at n = 16. It refuses an n over `most`."""

    n: int = 16
    most: int = 10**9

    def price(self, model, option, rng=None):
        if self.n > self.most:
            raise ValueError("too fine")
        return Quote(EXACT.price(model, option).value * (1 + (self.n != 16) / self.n))

    def at_budget(self, budget):
        return replace(self, n=max(1, round(self.n * budget)))


@dataclass(frozen=True)
class CallsOnly(Pricer):
    def supports(self, model, option):
        return option.kind == "call" and option.barrier is None and model.alpha < 1

    def price(self, model, option, rng=None):
        assert self.supports(model, option)
        return EXACT.price(model, option)


@dataclass(frozen=True)
class Planted(Pricer):
    """A sound Monte Carlo pricer with one fault planted."""

    fault: str = ""
    samples: int = 1000
    stochastic = True

    def price(self, model, option, rng=None):
        fault = self.fault
        if fault == "ignores lambda":
            model = replace(model, lam=0)
        elif fault == "unsigned rate":
            model = replace(model, rate=abs(model.rate))
        elif fault == "np.random.rand":
            rng = np.random.default_rng(int(1e9 * np.random.rand()))  # noqa: NPY002
        elif fault == "random.seed":
            random.seed(1)
        elif fault == "own generator":
            rng = np.random.default_rng()

        def classical(model, option, tau):
            undo = model.rate * (tau - option.maturity) * (fault == "calendar discount")
            return black_scholes(model, option, tau) * np.exp(undo)

        sampler = "stepping" if fault == "stepping" else "exact"
        quote = average_over_clock(
            classical, model, option, rng, samples=self.samples, sampler=sampler, clock_steps=20
        )
        bump = {"bias": 1.02, "bump": 1 + 0.4 * (option.strike == 105), "negative": -1}
        return replace(
            quote,
            value=quote.value * bump.get(fault, 1),
            error=quote.error / (100 if fault == "small error" else 1),
        )

    def at_budget(self, budget):
        power = -1 if self.fault == "backwards budget" else 1
        return replace(self, samples=round(self.samples * budget**power))


class Locked(Pricer):
    def __init__(self):
        self.lock = threading.Lock()

    def price(self, model, option, rng=None):
        return EXACT.price(model, option)
