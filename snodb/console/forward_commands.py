"""The commands of the forward model. cli.py adds them to its own."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from snodb.console import options
from snodb.console.options import Folder, Format, Style
from snodb.console.running import opened, show_table

app = typer.Typer()

Emissivity = Annotated[
    float | None, Option(help="Of the surface. Default: 0.95, and 0.5 over open sea.")
]


@app.command()
def forward(
    paths: Annotated[
        list[Path],
        Argument(metavar="PROFILES...", help="A table, or a reanalysis's netCDF.", readable=False),
    ],
    instrument: Annotated[str, Option(metavar="MSU|AMSU-A", help="The sounder to simulate.")],
    channels: options.Channels = None,
    shift_mhz: Annotated[float, Option(help="Move every passband by this.")] = 0,
    emissivity: Emissivity = None,
    zenith_deg: Annotated[float, Option(help="The view's angle at the ground.")] = 0,
    central_views: Annotated[
        int | None, Option(metavar="N", help="Average over so many views of the scan.")
    ] = None,
    passband: Annotated[
        str, Option(metavar="flat|centre", help="Whole bands, or their centres alone.")
    ] = "flat",
    show: Annotated[
        str, Option(metavar="temperatures|weights", help="Which table.")
    ] = "temperatures",
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Save the table, or a reanalysis's grid as .nc.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """Simulate clear-sky brightness temperatures from profiles.

    For a reanalysis it prints area means.

    Example: snodb forward profiles.csv --instrument AMSU-A --channel 6 --shift-mhz 40
    """
    with opened(paths[0]) as first:
        simulated = first.forward(
            paths[1:],
            instrument=instrument,
            channel=channels,
            shift_mhz=shift_mhz,
            emissivity=emissivity,
            zenith_deg=zenith_deg,
            central_views=central_views,
            passband=passband,
            show=show,
            output=output,
        )
        show_table(simulated, style, "profiles", "STORE", "REANALYSIS")


@app.command()
def profiles(
    folder: Folder,
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH...", help="A reanalysis, or your own table.", readable=False),
    ],
    emissivity: Emissivity = None,
    style: Format = Style.table,
) -> None:
    """Simulate the matched footprints, for double differences and `shift`.

    Example: snodb profiles store era5/
    """
    with opened(folder) as store:
        done = store.profiles(paths, emissivity=emissivity)
        show_table(done, style, "sql", folder, "from bias_of('double_differences')")


@app.command()
def shift(
    folder: Folder,
    satellite: Annotated[str, Argument(metavar="SAT", help="The one that may be shifted.")],
    channel: Annotated[int, Option(metavar="N", help="Its channel.")],
    table: Annotated[
        Path | None, Option(metavar="FILE", help="Your own model's differences, for the profiles.")
    ] = None,
    reference: options.Reference = None,
    reference_mu: Annotated[
        float | None, Option(metavar="MU", help="Default: that in the solution.")
    ] = None,
    max_km: options.MaxKm = None,
    max_seconds: options.MaxSeconds = None,
    exclude: options.Exclude = None,
    name: Annotated[str, Option(help="The solution that the shift joins.")] = "default",
    show: Annotated[str, Option(metavar="estimate|curve", help="Which table.")] = "estimate",
    style: Format = Style.table,
) -> None:
    """Find a channel's frequency shift, and solve the channel again with it.

    Example: snodb shift store NOAA-15 --channel 6 --reference NOAA-18 --reference-mu 3
    """
    with opened(folder) as store:
        found = store.shift(
            satellite,
            channel=channel,
            table=table,
            reference=reference,
            reference_mu=reference_mu,
            max_km=max_km,
            max_seconds=max_seconds,
            exclude=exclude,
            name=name,
            show=show,
        )
        show_table(found, style, "plot", folder, "shift", "--solution", name, "--channel", channel)
