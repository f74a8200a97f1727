"""``mres raman``."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mres
from mres._cli import bands, options, pairing
from mres._cli.output import by_method, check_targets, report, running


def raman(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE", help="A table of theta and gap, a .toml model, or bands with --gap."
        ),
    ],
    channel: Annotated[
        str, Option(help="A1g, B1g, B2g, or the name in a vertex_<name> column.")
    ] = "A1g",
    omega: options.Omega = None,
    eta: options.Eta = 0,
    temperature: options.Temperature = 0,
    screening: Annotated[
        bool, Option("--screening", help="Screen the bare response by the Coulomb interaction.")
    ] = False,
    interaction: pairing.Interaction = None,
    cutoff: pairing.Cutoff = None,
    solve: pairing.Solve = False,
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
    gap: bands.Gap = None,
    gap_unit: bands.GapUnit = None,
    grid: bands.Grid = None,
    fermi_energy: bands.FermiEnergy = None,
    filling: bands.Filling = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """The Raman response of a superconductor, bare or with vertex corrections."""
    check_targets(output, plot, file, interaction)
    surface, corrections = pairing.load(
        file,
        interaction,
        cutoff,
        temperature,
        solve,
        unit=unit,
        angle_unit=angle_unit,
        columns=columns,
        decimal=decimal,
        symmetry=symmetry,
        parity=parity,
        gap=gap,
        gap_unit=gap_unit,
        grid=grid,
        fermi_energy=fermi_energy,
        filling=filling,
    )
    shifts = options.span(omega, 0, 3 * abs(surface.gap).max() or 1)
    shared = {"vertex": channel, "temperature": temperature, **corrections}
    response = partial(mres.raman, surface, shifts, eta=eta, screening=screening, **shared)
    with running(workers, scheduler, output) as executor:
        spectra = by_method(
            lambda method: response(method=method, executor=executor), method, compare
        )
        if corrections and surface.gap.any():
            from mres._results.modes import as_settings

            # At any eta, a mode may be narrower than a step.
            found = mres.modes(surface, damped=True, **shared)
            settings = {**spectra[method].settings, **as_settings(found, channel)}
            spectra[method] = replace(spectra[method], settings=settings)
            pairing.echo_modes(found)
        report(spectra, output, plot)
