"""What every command does around its computation: workers before it, and reports after it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import mres

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mres._results.spectrum import Part
    from mres._support.workers import Pool

METHODS = ("high-order", "mres", "riemann")
_ROWS_SHOWN = 10


@contextmanager
def running(
    workers: int | None, scheduler: str | None, output: Path | None
) -> Iterator["mres.Runner"]:
    """Yield the executor for a command. Parts are kept beside `output` until the block ends."""
    if workers and scheduler:
        raise ValueError("Both --workers and --scheduler are given. Use one of them.")
    parts = output and output.with_name(output.name + ".parts")
    with ExitStack() as stack:
        pool = None
        if scheduler:
            pool = _dask_client(scheduler, stack)
        elif workers and workers > 1:
            pool = _process_pool(workers, stack)
        yield mres.Runner(pool, checkpoint=parts)
    if parts and parts.is_dir():
        from mres._support.checkpoint import PATTERN

        for part in parts.glob(PATTERN):
            part.unlink()
        with suppress(OSError):
            parts.rmdir()


def _process_pool(workers: int, stack: ExitStack) -> "Pool":
    from concurrent.futures import ProcessPoolExecutor

    from mres._support.threads import limit_threads, thread_count

    share = max(1, thread_count() // workers)
    return stack.enter_context(
        ProcessPoolExecutor(workers, initializer=limit_threads, initargs=(share,))
    )


def _dask_client(address: str, stack: ExitStack) -> "Pool":
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask. Install the extra mres[dask].") from None
    try:
        client: Pool = stack.enter_context(Client(address, timeout=10))
    except OSError:
        raise OSError(f"No Dask scheduler answers at {address}. Check that it runs.") from None
    return client


def check_targets(output: Path | None, plot: Path | None, *inputs: Path | None) -> None:
    """Refuse, before any work, a file that could not be written or that would replace an input."""
    from mres._results.plot import check_plot
    from mres._results.store import check_output

    for flag, path, check in (("--output", output, check_output), ("--plot", plot, check_plot)):
        if path is None:
            continue
        check(path)
        if path.exists() and any(file and file.exists() and path.samefile(file) for file in inputs):
            raise ValueError(f"{flag} is {path}, which is also an input. Use another name.")


def by_method(
    compute: Callable[[str], "mres.Spectrum"], method: str, compare: bool
) -> dict[str, "mres.Spectrum"]:
    """Return the spectrum by `method`, followed by those of the other methods if `compare`."""
    return {name: compute(name) for name in dict.fromkeys([method, *METHODS * compare])}


def report(
    spectra: Mapping[str, "mres.Spectrum"],
    output: Path | None,
    plot: Path | None,
    *,
    part: "Part | None" = None,
    decorate: Callable[["Axes"], object] | None = None,
) -> None:
    """Print and save the first of the labelled spectra, and draw them all.

    `part` is as for `Spectrum.plot`, and `decorate` may add to the plot.
    """
    first, *others = spectra.values()
    if plot:
        from mres._results.plot import new_axes, save_figure

        axes = new_axes()
        if others:
            _compare(spectra, axes, part)
        else:
            first.plot(ax=axes, part=part)
        if decorate:
            decorate(axes)
        save_figure(axes.figure, plot)
    if output:
        first.save(output)
    typer.echo(_table(spectra))
    if saved := [str(path) for path in (output, plot) if path]:
        typer.echo(f"Wrote {' and '.join(saved)}.")


def _compare(spectra: Mapping[str, "mres.Spectrum"], axes: "Axes", part: "Part | None") -> None:
    """Draw one part of each spectrum. The first lies on top, sets the range and has the band."""
    import numpy as np

    (label, first), *others = spectra.items()
    if np.iscomplexobj(first.value):
        part = part or "imag"
    first.plot(ax=axes, label=label, part=part)
    if first.value.ndim != 1:
        return
    low, high = axes.get_ylim()
    take = {"imag": np.imag, "abs": np.abs}.get(part or "real", np.real)
    for label, other in others:
        axes.plot(other.omega.real, take(other.value), label=label, linewidth=0.9, zorder=1.5)
    axes.set_ylim(low, high + 0.15 * (high - low))
    axes.legend()


def _table(spectra: Mapping[str, "mres.Spectrum"]) -> str:
    """Return a few rows of the first spectrum, with each other's distance from it."""
    import numpy as np

    from mres._support.estimate import distance

    (label, first), *others = spectra.items()
    count = first.omega.size
    values = first.value.reshape(-1, count)
    columns = {first.axis + f" ({first.unit})" * bool(first.unit): first.omega.real.ravel()}
    if np.iscomplexobj(values):
        columns |= {"real": values[0].real, "imag": values[0].imag}
    else:
        columns["value"] = values[0]
    errors = {"error": first.error.ravel()}
    errors |= {f"{name} off by": distance(s.value, first.value).ravel() for name, s in others}
    rows = np.unique(np.linspace(0, count - 1, _ROWS_SHOWN).round().astype(int))
    cells = [[name, *(f"{x + 0.0:.6g}" for x in data[rows])] for name, data in columns.items()]
    cells += [[name, *(f"{x:.1e}" for x in data[rows])] for name, data in errors.items()]
    widths = [max(map(len, column)) + 3 for column in cells]
    shown = f"{len(rows)} of {count} points" + f", first of {len(values)} rows" * (len(values) > 1)
    title = f"{first.name}{f' in {first.value_unit}' * bool(first.value_unit)}, {label}: {shown}"
    lines = ("".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True))
    return "\n".join([title[0].upper() + title[1:], *lines])
