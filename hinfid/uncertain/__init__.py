"""Uncertain systems, their algebra, the fitted model and its storage."""

from ._system import UncertainSystem

__all__ = ["UncertainSystem"]
