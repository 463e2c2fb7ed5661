"""The checks. Each yields every input that it judged, and raises at the first fault."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise

import numpy as np

from harness.conformance import cases
from harness.conformance import subject as worker
from harness.conformance.cases import contracts, true_price
from harness.conformance.subject import Failed, Skipped, Subject
from harness.study.fields import Case
from pricers import Option, call_minus_put, expected_discount
from pricers.core.edges import scale_of

Check = Callable[[Subject], Iterator[Case]]
_NOISE = 5  # standard errors allowed on top of the tolerance
_ROUNDING = 1e-13
_BUDGETS = (0.25, 4)


def _agrees(pricer: Subject, tried: Iterable[Case]) -> Iterator[Case]:
    for case in pricer.supported(tried):
        got, (true, _) = pricer.read(case), true_price(case)
        yield _expected(case, "price", got.value, true, _allowed(pricer, case, true, got.noise))


def _allowed(pricer: Subject, case: Case, size: float, *noises: float) -> float:
    return pricer.tolerance * scale_of(size, *case) + _NOISE * math.hypot(*noises)


def _expected(case: Case, what: str, got: float, expected: float, allowed: float) -> Case:
    if abs(got - expected) > allowed:
        raise Failed(case, f"{what} is {got:.8g}, expected {expected:.8g} ± {allowed:.2g}")
    return case


def _some(pricer: Subject, count: int) -> list[Case]:
    """A few supported cases, spread over the contracts and the models."""
    everything = contracts(cases.ALL_MODELS)
    spread = [everything[n * 7 % len(everything)] for n in range(len(everything))]
    return list(islice(pricer.supported(spread), count))


def reference(pricer: Subject) -> Iterator[Case]:
    return _agrees(pricer, [*contracts(cases.MODELS), *cases.CORNERS])


def classical_limit(pricer: Subject) -> Iterator[Case]:
    return _agrees(pricer, contracts(cases.CLASSICAL))


def untempered_limit(pricer: Subject) -> Iterator[Case]:
    return _agrees(pricer, contracts(cases.UNTEMPERED))


def parity(pricer: Subject) -> Iterator[Case]:
    for model in cases.ALL_MODELS:
        for prefix, sign in (("", -1), ("digital_", 1)):
            pair = [(model, Option(prefix + kind, 1.2 * model.spot, 1)) for kind in ("call", "put")]
            if len(list(pricer.supported(pair))) == 2:
                call, put = map(pricer.read, pair)
                true = expected_discount(model, 1) if prefix else call_minus_put(*pair[0])
                size = true_price(pair[0])[0] + true_price(pair[1])[0]
                allowed = _allowed(pricer, pair[0], size, call.noise + put.noise)
                what = "call + put" if prefix else "call - put"
                yield _expected(pair[0], what, call.value + sign * put.value, true, allowed)


def bounds(pricer: Subject) -> Iterator[Case]:
    wings = [
        (model, Option(kind, moneyness * model.spot, 1))
        for model in cases.MODELS[:2]
        for kind in ("call", "put")
        for moneyness in (0.3, 3)
    ]
    for case in pricer.supported([*contracts(cases.ALL_MODELS), *wings]):
        model, option = case
        cash = expected_discount(model, option.maturity)
        shares = model.spot * expected_discount(model, option.maturity, model.dividend)
        high = {"call": shares, "put": option.strike * cash}.get(option.kind, cash)
        sign = {"call": 1, "put": -1}.get(option.kind, 0) * (option.barrier is None)
        low, got = max(0, sign * call_minus_put(*case)), pricer.read(case)
        below, above = (_allowed(pricer, case, end, got.noise) for end in (low, high))
        if not low - below <= got.value <= high + above:
            raise Failed(case, f"price is {got.value:.8g}, expected {low:.8g} to {high:.8g}")
        yield case


def monotonicity(pricer: Subject) -> Iterator[Case]:
    model = next((case[0] for case in _some(pricer, 1)), cases.MODELS[0])
    for kind, sign in (("call", -1), ("put", 1), ("digital_call", -1)):
        row = [(model, Option(kind, k * model.spot / 100, 1)) for k in (60, 80, 95, 100, 105, 120)]
        for lower, case in pairwise(pricer.supported(row)):
            before, got = pricer.read(lower), pricer.read(case)
            if sign * (got.value - before.value) < -_NOISE * math.hypot(before.noise, got.noise):
                expected = f"at {'least' if sign > 0 else 'most'} {before.value:.8g}"
                where = f"its value at strike {lower[1].strike:g}"
                raise Failed(case, f"price is {got.value:.8g}, expected {expected}, {where}")
            yield case


def beta_invariance(pricer: Subject) -> Iterator[Case]:
    for beta in (1e3, 1e-3):
        for case in pricer.supported(_some(pricer, 3), beta=beta):
            plain, got = pricer.read(case), pricer.read(case, beta=beta)
            allowed = _allowed(pricer, case, plain.value, plain.noise, got.noise)
            yield _expected(
                case, f"price rescaled by beta={beta:g}", got.value, plain.value, allowed
            )


def convergence(pricer: Subject) -> Iterator[Case]:
    """Judged over several cases at once, since one case's error may cross zero."""
    tried = _some(pricer, 4)
    if not tried:
        return
    if len({pricer.options(tried[0], budget) for budget in _BUDGETS}) == 1:
        raise Skipped("at_budget does not change the pricer")

    def errors(budget: float) -> Iterator[float]:
        for case in tried:
            true, _ = true_price(case)
            values = np.array([q.value for q in pricer.read(case, budget=budget).quotes])
            yield math.sqrt(np.mean((values - true) ** 2)) / scale_of(true, *case)

    coarse, fine = (np.array(list(errors(budget))) for budget in _BUDGETS)
    if np.linalg.norm(fine) > max(0.75 * np.linalg.norm(coarse), 1e-9):
        worst = int(fine.argmax())
        raise Failed(
            tried[worst],
            f"error is {fine[worst]:.2g} at budget {_BUDGETS[1]}, expected well below the "
            f"{coarse[worst]:.2g} at budget {_BUDGETS[0]}",
        )
    yield from tried


def honesty(pricer: Subject) -> Iterator[Case]:
    """A random pricer is judged on each case's RMS error. A quote with a warning is excused."""
    judged = False
    for case in pricer.supported(contracts(cases.ALL_MODELS)):
        quotes = [q for q in pricer.read(case).quotes if q.error is not None and not q.warnings]
        if quotes:
            true, doubt = true_price(case)
            error = math.sqrt(np.mean([(q.value - true) ** 2 for q in quotes]))
            stated = math.sqrt(np.mean([(q.error or 0) ** 2 for q in quotes]))
            if error > _NOISE * stated + doubt + _ROUNDING * scale_of(true, *case):
                detail = f"price is {quotes[0].value:.12g}, true {true:.12g}"
                raise Failed(
                    case, f"stated error is {stated:.2g}, expected about {error:.2g} ({detail})"
                )
            judged = True
            yield case
    if not judged and _some(pricer, 1):
        raise Skipped("no quote has an error estimate and no warning")


def same_seed(pricer: Subject) -> Iterator[Case]:
    for case in _some(pricer, 3):
        first, other, again = pricer.ask(worker.repeated, case)
        if again != first:
            raise Failed(case, f"one seed gave {again!r} the second time, expected {first!r}")
        if other != first and not pricer.stochastic:
            advice = "set stochastic = True"
            raise Failed(case, f"another seed gave {other!r}, expected {first!r}; {advice}")
        yield case


def global_random_state(pricer: Subject) -> Iterator[Case]:
    for case in _some(pricer, 3):
        if used := pricer.ask(worker.global_generators_used, case):
            raise Failed(case, f"it changed the state of {' and '.join(used)}, expected only rng")
        yield case


def pickling(pricer: Subject) -> Iterator[Case]:
    for case in _some(pricer, 1):
        original, copy = pricer.ask(worker.copied, case)
        first, _, again = pricer.ask(worker.repeated, case)
        if first == again and copy != original:  # or else `same seed` has named the cause
            raise Failed(case, f"a pickled copy gave {copy!r}, expected {original!r}")
        yield case


CHECKS: dict[str, Check] = {
    "agreement with the reference": reference,
    "classical limit": classical_limit,
    "untempered limit": untempered_limit,
    "put-call parity": parity,
    "no-arbitrage bounds": bounds,
    "monotonicity in strike": monotonicity,
    "beta-invariance": beta_invariance,
    "error falls with budget": convergence,
    "honest error estimate": honesty,
    "same value from the same seed": same_seed,
    "no global random state": global_random_state,
    "pickling": pickling,
}
