"""``mres dos``."""

import mres
from mres._cli import options
from mres._cli.output import by_method, check_targets, report, running


def dos(
    file: options.PatchFile,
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
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """The density of states of a superconductor, from a table of its gap."""
    from mres._readers.patches import read_patches

    check_targets(output, plot, file)
    surface = read_patches(
        file,
        unit=unit,
        angle_unit=angle_unit,
        columns=columns,
        decimal=decimal,
        symmetry=symmetry,
        parity=parity,
    )
    energies = options.span(energy, 0, 2 * abs(surface.gap).max() or 1, "--energy")
    with running(workers, scheduler, output) as executor:
        spectra = by_method(
            lambda method: mres.dos(surface, energies, eta=eta, method=method, executor=executor),
            method,
            compare,
        )
        report(spectra, output, plot)
