"""Files, time records, systems and arrays become `FrequencyData`."""

from ._data import FrequencyData
from ._sources import frequency_data

__all__ = ["FrequencyData", "frequency_data"]
