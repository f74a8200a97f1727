"""``mres optical``, ``mres terahertz`` and ``mres tunnelling``."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

import mres
from mres._cli import bands, options
from mres._cli.output import by_method, check_targets, report, running

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mres._results.spectrum import Part

Dynes = Annotated[
    float, Option("--eta", "--dynes", help="The Dynes width, in the unit of the gap.")
]
# The plot of a conductivity ends at this multiple of the normal one.
_HIGHEST_CONDUCTIVITY = 3.0


class Probe(NamedTuple):
    """How to compute a spectrum, given a method and an executor, and how to draw it."""

    compute: Callable[..., "mres.Spectrum"]
    part: "Part | None" = None
    decorate: Callable[["Axes"], object] | None = None


def _run(
    probe: Callable[["mres.FermiSurface"], Probe],
    file: bands.AnyFile,
    method: options.Method = "high-order",
    output: options.Output = None,
    plot: options.Plot = None,
    compare: options.Compare = False,
    unit: options.Unit = None,
    angle_unit: options.AngleUnit = None,
    columns: options.Columns = None,
    decimal: options.Decimal = None,
    symmetry: options.Symmetry = None,
    parity: options.Parity = None,
    grid: bands.Grid = None,
    fermi_energy: bands.FermiEnergy = None,
    filling: bands.Filling = None,
    gap: bands.Gap = None,
    gap_unit: bands.GapUnit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Read a superconductor, probe it and report. These options serve all three commands."""
    check_targets(output, plot, file)
    table = {"angle_unit": angle_unit, "columns": columns, "decimal": decimal, "unit": unit}
    zone = {"grid": grid, "fermi_energy": fermi_energy, "filling": filling, "gap_unit": gap_unit}
    surface = bands.load_surface(file, gap=gap, symmetry=symmetry, parity=parity, **table, **zone)
    compute, part, decorate = probe(surface)
    with running(workers, scheduler, output) as executor:
        spectra = by_method(lambda name: compute(method=name, executor=executor), method, compare)
        report(spectra, output, plot, part=part, decorate=decorate)


def _command(probe: Callable[..., Probe]) -> Callable[..., None]:
    """Turn ``probe(surface, ...)`` into a command with its own options and those of `_run`."""
    _, *own = inspect.signature(probe).parameters.values()
    _, file, *shared = inspect.signature(_run).parameters.values()

    def command(**given: Any) -> None:
        chosen = {option.name: given.pop(option.name) for option in own}
        _run(functools.partial(probe, **chosen), **given)

    command.__name__, command.__doc__ = probe.__name__, probe.__doc__
    vars(command)["__signature__"] = inspect.Signature([file, *own, *shared])
    return command


@_command
def optical(
    surface: "mres.FermiSurface",
    omega: options.Omega = None,
    temperature: options.Temperature = 0,
    eta: Dynes = 0,
) -> Probe:
    """The optical conductivity of a superconductor, in the Mattis-Bardeen limit."""
    energies = options.span(omega, 0, 6 * _largest_gap(surface))
    settings: dict[str, Any] = {"temperature": temperature, "eta": eta}
    compute = functools.partial(mres.optical_conductivity, surface, energies, **settings)
    return Probe(compute, decorate=_frame_conductivity)


@_command
def terahertz(
    surface: "mres.FermiSurface",
    omega: options.Omega = None,
    polarisation: Annotated[
        str | None,
        Option(
            "--polarisation",
            "--polarization",
            metavar="DEGREES",
            help="The pump's angle from the x axis, or START:STOP:COUNT. By default 0.",
        ),
    ] = None,
    amplitude: Annotated[
        bool, Option("--amplitude", help="Give the amplitude (Higgs) susceptibility instead.")
    ] = False,
    screening: Annotated[bool, Option(help="Screen the charge that the pump drives.")] = True,
    temperature: options.Temperature = 0,
    eta: options.Eta = 0,
) -> Probe:
    """The third harmonic that a superconductor makes of a terahertz pump."""
    energies = options.span(omega, 0, (4 if amplitude else 2) * _largest_gap(surface))
    settings: dict[str, Any] = {"temperature": temperature, "eta": eta}
    if amplitude:
        if polarisation is not None or not screening:
            raise ValueError("--amplitude has no polarisation or screening. Leave those out.")
        return Probe(
            functools.partial(mres.amplitude_susceptibility, surface, energies, **settings)
        )
    degrees = options.span(polarisation or "0", 0, 0, "--polarisation")
    settings |= {"polarisation": degrees * math.pi / 180, "screening": screening}

    def compute(**how: Any) -> "mres.Spectrum":
        spectrum = mres.third_harmonic(surface, energies, **settings, **how)
        return replace(spectrum, coordinates={"polarisation_deg": degrees})

    return Probe(compute, part="abs")


@_command
def tunnelling(
    surface: "mres.FermiSurface",
    bias: Annotated[
        str | None,
        Option("--bias", "--omega", metavar="START:STOP:COUNT", help="eV, in the unit of the gap."),
    ] = None,
    temperature: options.Temperature = 0,
    eta: Dynes = 0,
) -> Probe:
    """The conductance dI/dV of a tunnel junction between a superconductor and a normal metal."""
    widths = (width for width in (temperature, eta) if 0 < width < math.inf)
    reach = 2.5 * _largest_gap(surface) + 4 * sum(widths)
    energies = options.span(bias, -reach, reach, "--bias")
    settings: dict[str, Any] = {"temperature": temperature, "eta": eta}
    return Probe(functools.partial(mres.tunnelling_conductance, surface, energies, **settings))


def _largest_gap(surface: "mres.FermiSurface") -> float:
    return float(abs(surface.gap).max()) or 1.0


def _frame_conductivity(axes: "Axes") -> None:
    """Name the two parts as spectroscopists do, and keep σ₂ ∝ 1/ω from flattening σ₁."""
    import numpy as np

    for line in axes.lines:
        line.set_label(str(line.get_label()).replace("Re", "σ₁").replace("Im", "σ₂"))
    if len(axes.lines) > 1:
        axes.legend()
    reactive = np.asarray(axes.lines[0].get_ydata())
    if (reactive < 1).any():
        lowest = min(0, np.nanmin(reactive))
        axes.set_ylim(lowest - 0.1, min(axes.get_ylim()[1], _HIGHEST_CONDUCTIVITY))
