"""A working plug-in and a study for it, to start from."""

import importlib.util
import keyword
import re
import sys
from pathlib import Path

from pricers.plugins.registry import BUILT_IN, available

_CODE = '''\
from dataclasses import dataclass, replace

from pricers import Pricer
from pricers import average_over_clock
from pricers import black_scholes


@dataclass(frozen=True)
class {kind}(Pricer):
    """Black-Scholes, averaged over the random clock. Put your own method in its place."""

    samples: int = 4000  # each field is an option that a study can set
    stochastic = True  # remove this if `price` does not use `rng`

    def price(self, model, option, rng=None):
        # Any function of (model, option, array of maturities) can replace `black_scholes`.
        # Or compute the price some other way, and return pricers.Quote(value, error).
        return average_over_clock(black_scholes, model, option, rng, samples=self.samples)

    def at_budget(self, budget):
        return replace(self, samples=max(2, round(self.samples * budget)))
'''
_STUDY = """\
name = "{label} against the built-in pricers"
seed = 1
repeats = 5
budgets = [0.0625, 0.25, 1]

[model]
spot = 100
rate = 0.05
sigma = 0.3
alpha = [0.5, 0.7, 0.9]
lam = 0.01

[option]
kind = "call"
strike = 100
maturity = 1

[[pricers]]
use = "{module}.py:{kind}"
label = "{label}"
"""
_IMPORTED = ("Pricer", "None", "True", "False")


def write_plug_in(name: str, folder: Path) -> tuple[Path, Path, str]:
    """Write NAME.py and NAME.toml, and return them with the class's name."""
    label = name.removesuffix(".py")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,60}", label):
        raise ValueError(f"NAME must be a letter, then letters, digits, - or _, got {name!r}")
    module = label.replace("-", "_")
    code, study = folder / f"{module}.py", folder / f"{module}.toml"
    for path in (code, study):
        if path.exists() or path.is_symlink():
            raise ValueError(f"{path} already exists; nothing was written")
    if label.lower() in available():
        raise ValueError(f"{label!r} is the name of a pricer already; choose another")
    if keyword.iskeyword(module) or _is_module(module):
        raise ValueError(f"{code} would hide Python's own {module!r}; choose another name")
    kind = "".join(part[:1].upper() + part[1:] for part in module.split("_"))
    kind = f"My{kind}" if kind in _IMPORTED else kind
    rivals = "".join(f'\n[[pricers]]\nuse = "{rival}"\n' for rival in BUILT_IN)
    for path, text in ((code, _CODE), (study, _STUDY + rivals)):
        with path.open("x", encoding="utf-8") as file:
            file.write(text.format(kind=kind, label=label, module=module))
    return code, study, kind


def _is_module(name: str) -> bool:
    if name in sys.stdlib_module_names or name in sys.modules:
        return True
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin is not None  # a plain folder has no origin
