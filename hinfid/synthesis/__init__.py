"""Controller design and robustness analysis."""

from ._analysis import robstab, wcgain
from ._augw import augw
from ._hinfsyn import hinfsyn
from ._musyn import musyn

__all__ = ["augw", "hinfsyn", "musyn", "robstab", "wcgain"]
