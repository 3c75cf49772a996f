"""The commands that find, judge and exchange coefficients. cli.py adds them to its own."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from snodb.console import options
from snodb.console.options import Folder, Format, Style
from snodb.console.running import opened, show_table

app = typer.Typer()
solution_app = typer.Typer(no_args_is_help=True, help="Export, import or compare solutions.")
app.add_typer(solution_app, name="solution")


@app.command()
def solve(
    folder: Folder,
    channels: options.Channels = None,
    reference: options.Reference = None,
    reference_mu: options.ReferenceMu = None,
    max_km: options.MaxKm = None,
    max_seconds: options.MaxSeconds = None,
    name: Annotated[str, Option(help="The solution; its other channels are kept.")] = "default",
    method: options.Method = "network",
    chain: Annotated[
        list[str] | None,
        Option(metavar="SAT,SAT...", help="A chain of your own; repeat for branches."),
    ] = None,
    exclude: options.Exclude = None,
    drift: Annotated[
        list[str] | None, Option(metavar="SAT|all", help="Fit a drift of its offset.")
    ] = None,
    mu_drift: Annotated[
        list[str] | None, Option(metavar="SAT|all", help="Fit drifts of its mu and its offset.")
    ] = None,
    auto_drift: Annotated[bool, Option(help="Also fit the drifts that are significant.")] = True,
    ocean_means: Annotated[
        bool, Option("--ocean-means", help="Use them even though --reference-mu is given.")
    ] = False,
    style: Format = Style.table,
) -> None:
    """Fit calibration coefficients and store them as a named solution.

    Without --reference-mu, that is found from ocean means, which take whole orbits.

    Example: snodb solve store --channel 5 --reference NOAA-15 --reference-mu 0.3
    """
    with opened(folder) as store:
        solved = store.solve(
            channel=channels,
            reference=reference,
            reference_mu=options.reference_mus(reference_mu),
            max_km=max_km,
            max_seconds=max_seconds,
            name=name,
            method=method,
            chain=chain,
            exclude=exclude,
            drift=drift,
            mu_drift=mu_drift,
            auto_drift=auto_drift,
            ocean_means=ocean_means,
        )
        show_table(solved, style, "diagnose", folder, f"--solution={name}")


@app.command()
def means(folder: Folder, style: Format = Style.table) -> None:
    """Bring the ocean and zonal means up to date.

    Only months whose footprints changed are read. Commands that need the means do this themselves.

    Example: snodb means store
    """
    with opened(folder) as store:
        show_table(store.means(), style, "sql", folder, "from ocean_means where period = 'month'")


@app.command()
def diagnose(
    folder: Folder,
    channels: options.Channels = None,
    solution: Annotated[
        str | None, Option(metavar="NAME", help="Examine what is left after this solution.")
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="SAT", help="Measure against it. Default: the median satellite.")
    ] = None,
    level: Annotated[float, Option(help="The chance of a false alarm in a channel.")] = 0.01,
    max_km: options.MaxKm = None,
    max_seconds: options.MaxSeconds = None,
    style: Format = Style.table,
) -> None:
    """Say which of the five types of bias each satellite and channel has.

    Example: snodb diagnose store --channel 5
    """
    with opened(folder) as store:
        found = store.diagnose(
            channel=channels,
            solution=solution,
            reference=reference,
            level=level,
            max_km=max_km,
            max_seconds=max_seconds,
        )
        if style is Style.table:  # the words repeat the other columns
            found = found.select("channel, satellite, bias_type, is_present, p_value, finding")
        show_table(
            found,
            style,
            *(("report", folder, "--solution", solution) if solution else ("solve", folder)),
        )


@app.command()
def sweep(
    folder: Folder,
    satellites: options.Satellites = None,
    channels: options.Channels = None,
    show: Annotated[str, Option(metavar="pairs|distances|transfer", help="Which table.")] = "pairs",
    distances: Annotated[
        str | None, Option(metavar="KM,KM...", help="Default: 20 to 650, as far as was matched.")
    ] = None,
    max_seconds: options.MaxSeconds = None,
    method: options.Method = "network",
    reference: options.Reference = None,
    reference_mu: options.ReferenceMu = None,
    style: Format = Style.table,
) -> None:
    """Find the matchup distance that gives each pair a sufficient sample.

    `distances` has the sample test at each; `transfer` solves at each and judges at the others.

    Example: snodb sweep store NOAA-9 NOAA-10 --channel 2 --show distances
    """
    with opened(folder) as store:
        swept = store.sweep(
            satellites,
            channel=channels,
            show=show,
            distances=distances,
            max_seconds=max_seconds,
            method=method,
            reference=reference,
            reference_mu=options.reference_mus(reference_mu),
        )
        show_table(
            swept,
            style,
            "plot",
            folder,
            "samples",
            *(f"--channel={each}" for each in (channels or [])[:1] if each.isdecimal()),
        )


@app.command()
def network(
    source: Annotated[
        Path, Argument(metavar="STORE|FILE", help="A store, or a CSV of overlaps.", readable=False)
    ],
    channels: options.Channels = None,
    reference: options.Reference = None,
    reference_du: Annotated[
        float | None, Option(metavar="DU", help="The reference's dU in 1/K, as in -0.53e-4.")
    ] = None,
    show: Annotated[
        str, Option(metavar="coefficients|overlaps|test|spread|warm-target", help="Which table.")
    ] = "coefficients",
    name: Annotated[str | None, Option(help="Store the result as this solution.")] = None,
    exclude: options.Exclude = None,
    style: Format = Style.table,
) -> None:
    """Solve Grody's network of zonal means for dT and dU.

    Example: snodb network overlaps.csv --reference NOAA-10 --reference-du -0.53e-4
    """
    with opened(source) as store:
        found = store.network(
            channel=channels,
            reference=reference,
            reference_du=reference_du,
            show=show,
            name=name,
            exclude=exclude,
        )
        show_table(
            found, style, "network", source, "--show", "spread" if show == "test" else "test"
        )


@solution_app.command("export")
def export_solution(
    folder: Folder,
    name: Annotated[str, Argument(metavar="NAME", help="The solution.")],
    path: Annotated[Path, Argument(metavar="OUT.csv", help="The file to write.")],
    style: Format = Style.table,
) -> None:
    """Write a solution's coefficients as CSV.

    Example: snodb solution export store zou-wang-2011 table3.csv
    """
    with opened(folder) as store:
        show_table(
            store.export_solution(name, path), style, "solution", "import", "OTHER-STORE", path
        )


@solution_app.command("import")
def import_solution(
    folder: Folder,
    path: Annotated[Path, Argument(metavar="FILE", help="The coefficients.", readable=False)],
    name: Annotated[str | None, Option(help="Default: the table's own, or the file's.")] = None,
    style: Format = Style.table,
) -> None:
    """Store a CSV of coefficients as a solution.

    Example: snodb solution import store theirs.csv --name theirs
    """
    with opened(folder) as store:
        show_table(
            store.import_solution(path, name=name), style, "sql", folder, "from calibrated_bias"
        )


@solution_app.command("compare")
def compare_solutions(
    folder: Folder,
    first: Annotated[str, Argument(metavar="FIRST")],
    second: Annotated[str, Argument(metavar="SECOND")],
    style: Format = Style.table,
) -> None:
    """Show SECOND minus FIRST, in kelvin.

    Example: snodb solution compare store zou-wang-2011 default
    """
    with opened(folder) as store:
        show_table(
            store.compare_solutions(first, second),
            style,
            "plot",
            folder,
            "scene",
            "--solution",
            second,
        )
