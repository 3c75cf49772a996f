"""The commands that draw figures and write the report. cli.py adds them to its own."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from snodb.console import options
from snodb.console.messages import say
from snodb.console.options import Folder, Format, Style
from snodb.console.running import opened, point_to, show_table

app = typer.Typer()

Channel = Annotated[int | None, Option(metavar="N", help="Default: the mid-troposphere's.")]
Instrument = Annotated[str | None, Option(metavar="NAME", help="If several have that channel.")]
Solution = Annotated[str | None, Option(metavar="NAME", help="Default: default, or the latest.")]
Layer = Annotated[
    str | None, Option("--layer", metavar="LAYER", help="Of the record. Default: TMT.")
]


@app.command()
def plot(
    folder: Folder,
    kind: Annotated[str, Argument(help="One of those above.")],
    output: Annotated[
        Path | None, Option(metavar="FILE", help="As .png, .pdf or .svg. Default: KIND.png.")
    ] = None,
    channel: Channel = None,
    instrument: Instrument = None,
    satellites: options.ChosenSatellites = None,
    solution: Solution = None,
    layer: Layer = None,
    record: options.Record = "default",
) -> None:
    """Draw a figure.

    The kinds are timeline, overpasses, samples, scene, poles, bias-map, beta, ocean, mu, shift,
    series and trend-map; and prelaunch, which takes a chamber's table for the store.

    Example: snodb plot store scene --channel 5 --output scene.pdf
    """
    with opened(folder) as store:
        store.plot(
            kind,
            output=(output := output or Path(f"{kind}.png")),
            channel=channel,
            instrument=instrument,
            satellite=satellites,
            solution=solution,
            layer=layer,
            record=record,
        )
        say(str(output), "saved")
        if folder.is_dir():
            point_to("report", folder, "--output", "report.html")


@app.command()
def report(
    folder: Folder,
    output: Annotated[Path, Option(metavar="FILE.html", help="The page.")] = Path("report.html"),
    channel: Channel = None,
    instrument: Instrument = None,
    solution: Solution = None,
    layer: Layer = None,
    record: options.Record = "default",
    style: Format = Style.table,
) -> None:
    """Write one page with the findings, tables and figures, to send to a colleague.

    The tables have every channel, and the figures one.

    Example: snodb report store --output report.html
    """
    with opened(folder) as store:
        figures = store.report(
            output=output,
            channel=channel,
            instrument=instrument,
            solution=solution,
            layer=layer,
            record=record,
        )
        show_table(figures, style)
        say(f"open {output} in a browser", "next")
