"""The commands of the climate record. cli.py adds them to its own."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from snodb.console import options
from snodb.console.options import Folder, Format, Style
from snodb.console.running import opened, show_table

app = typer.Typer()

Layers = Annotated[
    list[str] | None,
    Option("--layer", metavar="LAYER", help="TMT, TUT, TLS, or one like AMSU-A-6. Default: all."),
]


@app.command()
def record(
    folder: Folder,
    solutions: Annotated[
        list[str] | None,
        Option("--solution", metavar="NAME", help="Repeat it to fill gaps. Default: default."),
    ] = None,
    layers: Layers = None,
    skip: Annotated[
        list[str] | None,
        Option(
            metavar="STEP", help="calibration, limb, diurnal, warm-target, cell-bias, instrument."
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="WHAT", help="Like NOAA-16, NOAA-16:7, MSU:2004.. or 1987-01..1987-03."),
    ] = None,
    limb: Annotated[Path | None, Option(metavar="FILE", help="Your limb coefficients.")] = None,
    diurnal: Annotated[Path | None, Option(metavar="FILE", help="Your diurnal cycles.")] = None,
    base: Annotated[
        str | None, Option(metavar="YEAR-YEAR", help="The anomalies' base. Default: all years.")
    ] = None,
    name: Annotated[str, Option(help="The record's name in the store.")] = "default",
    show: Annotated[str, Option(metavar="trends|steps|overlaps", help="Which table.")] = "trends",
    output: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the grids too.")] = None,
    style: Format = Style.table,
) -> None:
    """Build the merged climate record, and print its trends.

    Example: snodb record store --exclude MSU:2004.. --output record.nc
    """
    with opened(folder) as store:
        built = store.record(
            solution=solutions,
            layer=layers,
            skip=skip,
            exclude=exclude,
            limb=limb,
            diurnal=diurnal,
            base=base,
            name=name,
            show=show,
            output=output,
        )
        step = (
            ("plot", folder, "series", "--record", name)
            if len(built)
            else ("sql", folder, "from record_series")
        )
        show_table(built, style, *step)


@app.command()
def trend(
    path: Annotated[
        Path,
        Argument(metavar="FILE|STORE", help="Monthly series: RSS's, UAH's, a CSV.", readable=False),
    ],
    start: Annotated[str | None, Option(metavar="MONTH", help="Inclusive, as 1979-01.")] = None,
    end: Annotated[str | None, Option(metavar="MONTH", help="Exclusive.")] = None,
    beside: Annotated[
        Path | None, Option(metavar="STORE", help="Compare the file with a --layer of its record.")
    ] = None,
    layers: Layers = None,
    record: options.Record = "default",
    show: Annotated[str, Option(metavar="trends|series", help="Which table.")] = "trends",
    style: Format = Style.table,
) -> None:
    """Fit each region's trend, with an uncertainty that allows for autocorrelation.

    Example: snodb trend uahncdc_ls_6.0.txt --beside store --layer TLS
    """
    with opened(path) as source:
        found = source.trend(
            start=start, end=end, beside=beside, layer=layers, record=record, show=show
        )
        compare = "trend", path if path.is_file() else "FILE", "--beside", "STORE", "--layer", "TLS"
        show_table(
            found,
            style,
            *(("plot", beside, "series", "--layer", layers[0]) if beside and layers else compare),
        )
