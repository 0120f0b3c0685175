"""From `FrequencyData` to an `UncertainModel`: bases, poles, costs and the program."""

from ._basis import orthonormal_basis
from ._fit import fit
from ._ucover import ucover

__all__ = ["fit", "orthonormal_basis", "ucover"]
