"""The one result type."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from mres._support.arrays import Numbers, Reals


@dataclass(frozen=True, eq=False)
class Spectrum:
    """An integral as a function of frequency, with its estimated error.

    Attributes
    ----------
    omega : the frequencies, as they were given.
    value : the integral, with the shape [..., *omega]. A true divergence is inf; it is never NaN.
    error : an estimate of |value − truth|, from the same samples.
    name : what the value is, for plots and files.
    axis : what omega is, such as "frequency" or "energy".
    unit : the unit of omega; empty if it is not known.
    value_unit : the unit of the value.
    settings : how it was computed, as plain numbers, strings and lists.
    """

    omega: Numbers
    value: Numbers
    error: Reals
    _: KW_ONLY
    name: str = "integral"
    axis: str = "frequency"
    unit: str = ""
    value_unit: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
