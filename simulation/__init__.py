"""The random clock: stable and tempered draws, the inverse subordinator S(t), and paths."""

from simulation.exact import sample_clock
from simulation.paths import asset_paths, clock_paths, subordinator_paths
from simulation.stable import sample_stable
from simulation.stepping import sample_clock_stepping
from simulation.tempered import sample_tempered

__all__ = [
    "asset_paths",
    "clock_paths",
    "sample_clock",
    "sample_clock_stepping",
    "sample_stable",
    "sample_tempered",
    "subordinator_paths",
]
