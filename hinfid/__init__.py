"""Uncertain models from measured frequency responses, and robust controllers for them."""

from .errors import DataError, HinfidError, HinfidWarning, SolverError, SynthesisError

__all__ = [
    "DataError",
    "HinfidError",
    "HinfidWarning",
    "SolverError",
    "SynthesisError",
]
