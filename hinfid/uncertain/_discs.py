"""The set nominal + left Δ right, frequency by frequency."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, gain, spectral_norm


class Discs(NamedTuple):
    """Frequency responses of the three parts, each with the frequencies on its first axis."""

    nominal: Array
    left: Array
    right: Array

    def radius(self) -> Array:
        """Radius of the ball with the same volume as the set."""
        return gain(self.left) * gain(self.right)

    def entry_radii(self) -> Array:
        """Radius of the disc that each entry of the response can reach."""
        rows, columns = np.linalg.norm(self.left, axis=2), np.linalg.norm(self.right, axis=1)
        return rows[:, :, None] * columns[:, None, :]

    def excess(self, responses: Array) -> Array:
        """Norm of the smallest Δ that explains each of `responses`, (..., frequencies, ny, nu).

        It is infinite where no Δ does, and NaN where a response is.
        """
        missing = np.isnan(responses).any(axis=(-2, -1))
        error = np.where(missing[..., None, None], 0, responses - self.nominal)
        delta = _inverse(self.left) @ error @ _inverse(self.right)
        rest, whole, response = (
            np.linalg.norm(part, axis=(-2, -1))
            for part in (self.left @ delta @ self.right - error, error, responses)
        )
        excess = np.where(rest > 1e-6 * whole + 1e-12 * response, np.inf, spectral_norm(delta))
        return np.where(missing, np.nan, excess)


def _inverse(matrices: Array) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # not square, or singular at some frequency
        return np.linalg.pinv(matrices, 1e-14)
