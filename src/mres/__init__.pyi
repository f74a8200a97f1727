from . import forms as forms
from ._engine.plan import Plan as Plan
from ._engine.plan import integrate as integrate
from ._engine.plan import transform as transform
from ._grids.line import Interval as Interval
from ._grids.line import Loop as Loop
from ._physics.dos import dos as dos
from ._physics.raman import raman as raman
from ._physics.surface import FermiSurface as FermiSurface
from ._results.spectrum import Spectrum as Spectrum
from ._support.warn import AccuracyWarning as AccuracyWarning

__version__: str
