"""``mres dos``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

import mres
from mres._cli import bands, options
from mres._cli.output import by_method, check_targets, report, running

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def dos(
    file: bands.AnyFile,
    energy: options.Energy = None,
    eta: options.Eta = 0,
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
    projected: Annotated[
        bool, Option("--projected", help="Weight the bands by each scalar, or each orbital.")
    ] = False,
    binned: Annotated[
        bool, Option("--binned", help="Average over each step, which keeps flat bands.")
    ] = False,
    gap: bands.Gap = None,
    gap_unit: bands.GapUnit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """The density of states of bands, or of a superconductor from its gap."""
    import numpy as np

    check_targets(output, plot, file)
    source = bands.load(
        file,
        grid=grid,
        projections=projected,
        fermi_energy=fermi_energy,
        filling=filling,
        gap=gap,
        gap_unit=gap_unit,
        unit=unit,
        angle_unit=angle_unit,
        columns=columns,
        decimal=decimal,
        symmetry=symmetry,
        parity=parity,
    )
    scalars = getattr(source, "scalars", None) if projected else None
    if projected and scalars is None:
        raise ValueError("--projected needs bands with scalars, or a _hr.dat, and no --gap.")
    energies = options.span(energy, *_whole_range(source), "--energy")

    def mark_fermi_energy(axes: "Axes") -> None:
        level = None if isinstance(source, mres.FermiSurface) else source.fermi_energy
        if level is not None and energies.min() <= level <= energies.max():
            axes.axvline(level, color="0.4", linestyle=":", linewidth=1, label="Fermi energy")
            axes.legend()

    def compute(method: str) -> "mres.Spectrum":
        spectrum = mres.dos(
            source,
            energies,
            eta=eta,
            method=method,
            projections=scalars,
            binned=binned,
            executor=executor,
        )
        if scalars is None:
            return spectrum
        return replace(spectrum, coordinates={"projection": 1 + np.arange(len(scalars))})

    with running(workers, scheduler, output) as executor:
        spectra = by_method(compute, method, compare)
        report(spectra, output, plot, decorate=mark_fermi_energy)


def _whole_range(source: "mres.Bands | mres.FermiSurface") -> tuple[float, float]:
    if isinstance(source, mres.FermiSurface):
        return 0, 2 * abs(source.gap).max() or 1
    low, high = source.energies.min(), source.energies.max()
    margin = 0.03 * (high - low) or 1
    return low - margin, high + margin
