"""The static problem on arrays: the smallest inclusion y ∈ (A + BΔC)x that holds the points."""

from ._inclusion import Inclusion
from ._least_squares import least_squares_inclusion
from ._noise import noise_threshold
from ._program import qip

__all__ = ["Inclusion", "least_squares_inclusion", "noise_threshold", "qip"]
