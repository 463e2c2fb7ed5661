"""Timing, judged by counts and by a clock that the pricer moves, so no test depends on speed."""

import itertools
import platform
from types import SimpleNamespace

import numpy as np
import pytest
from known import EXAMPLE_3
from support import study

import harness
from harness.execution import measure
from pricers import Pricer, Quote


@pytest.fixture
def timed(monkeypatch):
    now = [0.0]
    clock = SimpleNamespace(perf_counter=lambda: now[0], process_time=lambda: now[0] / 2)
    monkeypatch.setattr(measure, "time", clock)

    def run(durations):
        class Ticking(Pricer):
            def at_budget(self, budget):
                now[0] += 1  # setting up is not pricing
                return self

            def price(self, model, option, rng=None):
                now[0] += next(durations)
                return Quote(rng.random())

        return measure.measure(Ticking(), measure.Task(*EXAMPLE_3, 1, 1, 0, 60))

    return run


def test_the_median_ignores_an_outlier(timed):
    outcome = timed(iter([5e-3, 5e-3, 0.3, 4e-3, 5e-3, 5e-3, 5e-3]))
    assert outcome[5:] == pytest.approx((5e-3, 2.5e-3, 4e-3, 0, 7))


def test_fast_calls_are_batched_until_the_clock_resolves_them(timed):
    outcome = timed(itertools.repeat(1e-7))
    assert outcome.seconds == pytest.approx(1e-7)
    assert outcome.calls > 1000


def test_a_slow_call_runs_once_and_the_value_is_the_first_calls(timed):
    once, often = timed(iter([3.0])), timed(itertools.repeat(1e-3))
    assert (once.calls, once.spread, once.value) == (1, None, often.value)


def test_noisy_samples_are_extended_and_the_spread_is_kept(timed):
    outcome = timed(itertools.cycle([1e-3, 2e-3, 3e-3]))
    assert (outcome.calls, outcome.spread) == (21, pytest.approx(1))


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_freed_arrays_are_reused_even_under_dasks_allocator_setting(monkeypatch):
    class PageFaults(Pricer):
        def price(self, model, option, rng=None):
            import resource

            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            np.ones(400_000)  # 781 pages
            return Quote(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)

    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    assert harness.run(study([PageFaults()]), jobs=1, progress=False).frame.value[0] < 50
