"""The commands of the chain from the chamber to Level-1c. cli.py adds them to its own."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from snodb.console import options
from snodb.console.options import Folder, Format, Style
from snodb.console.running import opened, show_table, showing_what_landed

app = typer.Typer()

Antenna = Annotated[
    list[Path] | None,
    Option(
        metavar="PATH", help="CRTM ACCoeff files, or their folder: correct the antenna pattern."
    ),
]


@app.command()
def prelaunch(
    path: Annotated[Path, Argument(metavar="FILE", help="A table, or metop-a.", readable=False)],
    show: Annotated[str, Option(metavar="results|scenes", help="Which table.")] = "results",
    output: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Save the parameters, for `calibrate`.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """Analyse a thermal-vacuum test of an AMSU-A.

    FILE holds the chamber's scans, or thermometers' Callendar-Van Dusen constants, or values of u.

    Example: snodb prelaunch chamber.csv --output parameters.csv
    """
    with opened(path) as table:
        step = (
            ("calibrate", "FILES", "--parameters", output)
            if output
            else ("prelaunch", path, "--output", "parameters.csv")
        )
        show_table(table.prelaunch(show=show, output=output), style, *step)


@app.command()
def calibrate(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Level-1b files or folders.", readable=False)
    ],
    parameters: Annotated[
        list[Path] | None,
        Option(metavar="FILE|metop-a", help="Use these in place of the headers'; repeat it."),
    ] = None,
    show: Annotated[
        str, Option(metavar="channels|coefficients|telemetry", help="Which table.")
    ] = "channels",
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Write Level-1c, as .nc or .parquet.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """Repeat NOAA's operational calibration from raw counts.

    Prints how far the result lies from the files' own temperatures.

    Example: snodb calibrate level1b/ --parameters parameters.csv --output own.nc
    """
    with opened(paths[0]) as first, showing_what_landed(style):
        show_table(
            first.calibrate(paths[1:], parameters=parameters, show=show, output=output),
            style,
            "ingest",
            "STORE",
            *paths[:1],
        )


@app.command()
def recalibrate(
    folder: Folder,
    output: Annotated[Path, Option(metavar="FILE", help="Level-1c, as .nc or .parquet.")],
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[PATH]...", help="Take these files for the store's.", readable=False),
    ] = None,
    solution: Annotated[str, Option(metavar="NAME", help="The solution to apply.")] = "default",
    antenna: Antenna = None,
    satellites: Annotated[
        list[str] | None, Option("--satellite", metavar="SAT", help="Default: all.")
    ] = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    style: Format = Style.table,
) -> None:
    """Apply a solution, and write Level-1c.

    With a published solution, sounder files can stand in for the store.

    Example: snodb recalibrate store --solution zou-wang-2011 --output level1c.nc
    """
    with opened(folder) as store, showing_what_landed(style):
        done = store.recalibrate(
            files,
            output=output,
            solution=solution,
            antenna=antenna,
            satellite=satellites,
            channel=channels,
            start=start,
            end=end,
            workers=workers,
            scheduler=scheduler,
        )
        show_table(
            done,
            style,
            "validate",
            folder if folder.is_dir() else "STORE",
            "REFERENCE.csv",
            "--solution",
            solution,
        )


@app.command()
def validate(
    folder: Folder,
    path: Annotated[
        Path, Argument(metavar="FILE", help="With time, lat, lon, channel, tb_k.", readable=False)
    ],
    solution: Annotated[
        str | None, Option(metavar="NAME", help="Show the result after it too.")
    ] = None,
    max_km: Annotated[float, Option(help="Greatest distance from a reference point.")] = 100,
    max_seconds: Annotated[float, Option(help="Greatest time from it.")] = 1800,
    views: Annotated[str, Option(metavar="nadir|all", help="Which views count.")] = "nadir",
    antenna: Antenna = None,
    anchor: Annotated[
        str | None, Option(metavar="NAME", help="Store the solution, moved onto the reference.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """Compare the footprints with reference temperatures.

    Example: snodb validate store occultations.csv --solution default --antenna efficiencies/
    """
    with opened(folder) as store:
        found = store.validate(
            path,
            solution=solution,
            max_km=max_km,
            max_seconds=max_seconds,
            views=views,
            antenna=antenna,
            anchor=anchor,
        )
        show_table(
            found,
            style,
            "recalibrate",
            folder,
            "--solution",
            anchor or solution or "default",
            "--output",
            "level1c.nc",
        )
