"""``mres lindhard``."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import mres
from mres._cli import bands, options
from mres._cli.output import by_method, check_targets, report, running

if TYPE_CHECKING:
    from mres._support.arrays import Reals

_DEFAULT_POINTS, _MOST_POINTS = 60, 10**6


def lindhard(
    file: bands.BandFile,
    q: Annotated[
        str,
        Option(
            "--q",
            "-q",
            metavar="Q[:Q...]",
            help="A wave vector in reciprocal-lattice units, as in 1/4,0,0; or the corners of a "
            "path, as in 0,0:1/2,0:1/2,1/2.",
        ),
    ],
    points: Annotated[
        int | None,
        Option(
            min=2, max=_MOST_POINTS, help=f"The points on a path; by default {_DEFAULT_POINTS}."
        ),
    ] = None,
    omega: options.Omega = None,
    eta: options.Eta = 0,
    intraband: Annotated[
        bool, Option("--intraband", help="Leave out the transitions between different bands.")
    ] = False,
    method: options.Method = "high-order",
    output: options.Output = None,
    plot: options.Plot = None,
    compare: options.Compare = False,
    unit: options.Unit = None,
    grid: bands.Grid = None,
    fermi_energy: bands.FermiEnergy = None,
    filling: bands.Filling = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """The Lindhard function of bands, at one q or along a path. --omega 0 is the static one."""
    import numpy as np

    from mres._physics.bands.path import largest_transition, path_through

    check_targets(output, plot, file)
    source = bands.load_bands(
        file, unit=unit, grid=grid, fermi_energy=fermi_energy, filling=filling
    )
    bands.need_fermi_energy(source, file)
    corners = _corners(q, len(source.zone.shape))
    if len(corners) > 1:
        vectors = path_through(corners, points or _DEFAULT_POINTS, source.reciprocal)
    elif points is None:
        vectors = corners[0]
    else:
        raise ValueError("--points is for a path. Give --q its corners, with colons between them.")
    widest = 0 if omega else largest_transition(source, vectors, intraband=intraband)
    frequencies = options.span(omega, 0, 1.05 * widest or 1)
    if compare and len(corners) > 1 and len(frequencies) > 1:
        raise ValueError("--compare cannot overlay maps. Give one --q, or one --omega.")
    elements = np.eye(source.energies.shape[-1]) if intraband else None
    with running(workers, scheduler, output) as executor:
        spectra = by_method(
            lambda method: mres.lindhard(
                source,
                vectors,
                frequencies,
                eta=eta,
                matrix_elements=elements,
                method=method,
                executor=executor,
            ),
            method,
            compare,
        )
        report(spectra, output, plot, part=None if frequencies.any() else "real")


def _corners(text: str, dimension: int) -> "Reals":
    """Return q[corner, axis] from vectors with colons between them. Fractions are exact."""
    import numpy as np

    example = ",".join(["1/4", "0", "0"][:dimension])
    vectors = [corner.strip("()[] ").replace(",", " ").split() for corner in text.split(":")]
    if any(len(vector) != dimension for vector in vectors):
        raise ValueError(
            f"--q is {text!r}, but the bands are {dimension}-dimensional. "
            f"Give each wave vector as in {example}, with colons between the corners of a path."
        )
    try:
        corners = np.array([[_number(word) for word in vector] for vector in vectors])
    except (ValueError, ZeroDivisionError):
        corners = np.array(np.nan)
    if not np.isfinite(corners).all():
        raise ValueError(f"--q is {text!r}. Give finite numbers or fractions, as in {example}.")
    return corners


def _number(word: str) -> float:
    top, slash, bottom = word.replace("−", "-").partition("/")
    return float(top) / float(bottom) if slash else float(top)
