"""Uncertain models from measured frequency responses, and robust controllers for them."""

from .errors import DataError, HinfidError, HinfidWarning, SolverError, SynthesisError
from .measurements import FrequencyData, frequency_data, periodic_data, phasors
from .quadric import Inclusion, least_squares_inclusion, noise_threshold, qip
from .synthesis import augw, hinfsyn, musyn, robstab, wcgain
from .uncertain import UncertainSystem

__all__ = [
    "DataError",
    "FrequencyData",
    "HinfidError",
    "HinfidWarning",
    "Inclusion",
    "SolverError",
    "SynthesisError",
    "UncertainSystem",
    "augw",
    "frequency_data",
    "hinfsyn",
    "least_squares_inclusion",
    "musyn",
    "noise_threshold",
    "periodic_data",
    "phasors",
    "qip",
    "robstab",
    "wcgain",
]
