"""The one warning that mres raises."""

import sys
import warnings
from types import FrameType


class AccuracyWarning(UserWarning):
    """The samples do not determine the result well; read its ``error`` before using it."""


def warn(message: str) -> None:
    """Raise an `AccuracyWarning` that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").startswith("mres."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AccuracyWarning, stacklevel=depth)
