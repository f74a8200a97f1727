"""``mres raman``."""

from typing import Annotated

from typer import Option

import mres
from mres._cli import options
from mres._cli.output import by_method, check_targets, report, running


def raman(
    file: options.PatchFile,
    channel: Annotated[
        str, Option(help="A1g, B1g, B2g, or the name in a vertex_<name> column.")
    ] = "A1g",
    omega: options.Omega = None,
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
    """The Raman response of a superconductor, from a table of its gap."""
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
    shifts = options.span(omega, 0, 3 * abs(surface.gap).max() or 1)
    with running(workers, scheduler, output) as executor:
        spectra = by_method(
            lambda method: mres.raman(
                surface, shifts, vertex=channel, eta=eta, method=method, executor=executor
            ),
            method,
            compare,
        )
        report(spectra, output, plot)
