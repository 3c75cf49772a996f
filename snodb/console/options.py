"""The arguments and options that several commands share, declared once."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option


class Style(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


Folder = Annotated[Path, Argument(metavar="STORE", help="The store's folder.", readable=False)]
Format = Annotated[Style, Option("--format", help="How to print the result.")]
Start = Annotated[str | None, Option(metavar="DATE", help="UTC, inclusive.")]
End = Annotated[str | None, Option(metavar="DATE", help="UTC, exclusive.")]
MaxKm = Annotated[float | None, Option(help="Only matchups this close, inclusive.")]
MaxSeconds = Annotated[float | None, Option(help="Only matchups this near in time, inclusive.")]
Channels = Annotated[
    list[str] | None,
    Option("--channel", metavar="N", help="Repeat it, or write 4,5,9 or 4-10. Default: all."),
]
Reference = Annotated[
    str | None, Option(metavar="SAT", help="The satellite whose offset is 0. Default: the papers'.")
]
ReferenceMu = Annotated[
    list[str] | None,
    Option(metavar="MU", help="The reference's mu; or CHANNEL=MU for each channel."),
]
Satellites = Annotated[
    list[str] | None, Argument(metavar="[SAT]...", help="Default: all. One name: all its pairs.")
]
ChosenSatellites = Annotated[
    list[str] | None,
    Option("--satellite", metavar="SAT", help="One: all its pairs. Several: the pairs among them."),
]
Record = Annotated[str, Option(metavar="NAME", help="The climate record.")]
Method = Annotated[
    str, Option(metavar="network|sequential", help="All pairs at once, or the papers' chain.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local processes. Default: a core each, for large work.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on a Dask cluster that shares the files.")
]
Exclude = Annotated[list[str] | None, Option(metavar="SAT", help="Leave a satellite out.")]


def reference_mus(texts: list[str] | None) -> float | dict[int, float] | None:
    if not texts:
        return None
    try:
        if len(texts) == 1 and "=" not in texts[0]:
            return float(texts[0])
        items = (item.split("=") for item in ",".join(texts).split(","))
        return {int(channel): float(mu) for channel, mu in items}
    except ValueError:
        raise BadParameter(
            "write one number, or 5=0.3,7=0.4.", param_hint="--reference-mu"
        ) from None
