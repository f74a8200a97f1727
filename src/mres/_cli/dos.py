"""``mres dos``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import mres
from mres._cli import inputs, options
from mres._cli.output import check_targets, report
from mres._cli.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def dos(
    file: inputs.AnyFile,
    energy: options.Energy = None,
    eta: options.Eta = 0,
    projected: Annotated[
        bool, Option("--projected", help="Weight the bands by each scalar, or each orbital.")
    ] = False,
    binned: Annotated[
        bool, Option("--binned", help="Average over each step, which keeps flat bands.")
    ] = False,
    *,
    run: Run,
    source: inputs.Source,
) -> None:
    """The density of states of bands, or of a superconductor from its gap."""
    import numpy as np

    check_targets(run.output, run.plot, file)
    content = inputs.load(file, projections=projected, **vars(source))
    scalars = getattr(content, "scalars", None) if projected else None
    if projected and scalars is None:
        raise ValueError("--projected needs bands with scalars, or a _hr.dat, and no --gap.")
    energies = options.span(energy, *_whole_range(content), "--energy")

    def mark_fermi_energy(axes: "Axes") -> None:
        level = None if isinstance(content, mres.FermiSurface) else content.fermi_energy
        if level is not None and energies.min() <= level <= energies.max():
            axes.axvline(level, color="0.4", linestyle=":", linewidth=1, label="Fermi energy")
            axes.legend()

    def compute(**how: Any) -> "mres.Spectrum":
        spectrum = mres.dos(content, energies, eta=eta, projections=scalars, binned=binned, **how)
        if scalars is None:
            return spectrum
        return replace(spectrum, coordinates={"projection": 1 + np.arange(len(scalars))})

    with run.spectra(compute) as spectra:
        report(spectra, run.output, run.plot, decorate=mark_fermi_energy)


def _whole_range(content: "mres.Bands | mres.FermiSurface") -> tuple[float, float]:
    if isinstance(content, mres.FermiSurface):
        return 0, 2 * abs(content.gap).max() or 1
    low, high = content.energies.min(), content.energies.max()
    margin = 0.03 * (high - low) or 1
    return low - margin, high + margin
