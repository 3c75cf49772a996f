"""The commands: parse, call the library, print. Heavy imports wait until a command runs."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import snodb
from snodb.console import (
    calibration_commands,
    forward_commands,
    options,
    radiance_commands,
    record_commands,
    showing_commands,
)
from snodb.console.messages import progress_bar, say
from snodb.console.options import Folder, Format, Style
from snodb.console.running import opened, show_table, showing_what_landed
from snodb.errors import UsageError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a legacy code page lacks the units' superscripts
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="snodb")
    except KeyboardInterrupt:  # before a command has started
        sys.exit(130)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"snodb {snodb.__version__}")
        raise typer.Exit


@app.callback()
def _snodb(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Intercalibrate MSU and AMSU-A from simultaneous nadir overpasses.

    Start with: snodb demo demo-output
    """


@app.command()
def demo(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    style: Format = Style.table,
) -> None:
    """Take four simulated satellites through every step.

    As CSV or JSON, only the recovered and true coefficients are printed.

    Example: snodb demo demo-output
    """
    from snodb.demo import run_demo

    with opened(folder):
        for title, relation in run_demo(folder, progress_bar):
            if style is Style.table:
                progress_bar.close()
                print(f"\n{title}\n")
            if style is Style.table or title.startswith("solve"):
                show_table(relation, style)
        say(f"open {folder / 'report.html'} in a browser", "\nnext")


@app.command()
def ingest(
    folder: Folder,
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Files or folders.", readable=False)
    ],
    views: Annotated[str, Option(metavar="all|nadir", help="Which views to keep.")] = "all",
    within: Annotated[
        Path | None, Option(metavar="FILE", help="Keep only the times in a table from `windows`.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    style: Format = Style.table,
) -> None:
    """Read sounder files, orbital elements and extracts into a store.

    The format is told from the content, packed or not. A bad file is named and skipped, the
    others land, and the exit status is 1.

    Example: snodb ingest store level1b/ noaa15.tle noaa18.tle
    """
    with opened(folder) as store, showing_what_landed(style):
        landed = store.ingest(
            paths, views=views, within=within, workers=workers, scheduler=scheduler
        )
        show_table(landed, style, "status", folder)


@app.command()
def predict(
    folder: Folder,
    satellites: Annotated[
        list[str], Argument(metavar="SAT SAT...", help="Names or catalogue numbers.")
    ],
    start: Annotated[str, Option(metavar="DATE", help="UTC, inclusive.")],
    end: Annotated[str, Option(metavar="DATE", help="UTC, exclusive.")],
    max_seconds: Annotated[
        float, Option(help="Greatest time between the two at the crossing.")
    ] = 100,
    max_age_days: Annotated[
        float | None, Option(help="Skip periods with no element set this near. Default: 14.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """List and store the overpasses of each pair, from ingested elements.

    Example: snodb predict store NOAA-15 NOAA-18 --start 2008-01-01 --end 2009-01-01
    """
    with opened(folder) as store:
        found = store.predict(
            satellites, start=start, end=end, max_seconds=max_seconds, max_age_days=max_age_days
        )
        show_table(found, style, "windows", folder, *satellites, "--start", start, "--end", end)


@app.command()
def windows(
    folder: Folder,
    satellites: Annotated[list[str], Argument(metavar="SAT SAT...", help="Two or more.")],
    start: Annotated[str, Option(metavar="DATE", help="UTC, inclusive.")],
    end: Annotated[str, Option(metavar="DATE", help="UTC, exclusive.")],
    max_km: Annotated[
        float | None, Option(help="The widest that you will match. Default: as there.")
    ] = None,
    max_seconds: Annotated[
        float | None, Option(help="The longest that you will match. Default: as there.")
    ] = None,
    views: Annotated[
        str, Option(metavar="nadir|same-angle|all", help="Which views you will match.")
    ] = "nadir",
    files: Annotated[
        Path | None, Option(metavar="FILE", help="A list of archive file names to pick from.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Save the table; as .txt, the picked names alone.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """List the times, or the archive files, that can hold a matchup.

    Example: snodb windows store NOAA-15 NOAA-18 --start 2008-01-01 --end 2009-01-01
    """
    with opened(folder) as store:
        found = store.windows(
            satellites,
            start=start,
            end=end,
            max_km=max_km,
            max_seconds=max_seconds,
            views=views,
            files=files,
            output=output,
        )
        within = ["--within", output] if output and not files else []
        show_table(found, style, *(("ingest", folder, "FILES", *within) if len(found) else ()))


@app.command()
def match(
    folder: Folder,
    satellites: options.Satellites = None,
    max_km: Annotated[float | None, Option(help="Default: 45 for AMSU-A, 111 for MSU.")] = None,
    max_seconds: Annotated[
        float | None, Option(help="Default: 50 for AMSU-A, 100 for MSU.")
    ] = None,
    views: Annotated[
        str | None, Option(metavar="nadir|same-angle|all", help="Which views pair. Default: nadir.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    style: Format = Style.table,
) -> None:
    """Pair the footprints that are near in space and time.

    With no options, a pair that was matched before keeps its criteria and takes in new footprints.
    Other criteria replace its matchups.

    Example: snodb match store --max-km 111 --max-seconds 100
    """
    with opened(folder) as store:
        counts = store.match(
            satellites,
            max_km=max_km,
            max_seconds=max_seconds,
            views=views,
            workers=workers,
            scheduler=scheduler,
        )
        show_table(counts, style, "sql", folder, "from sample_sufficiency")


@app.command()
def sql(
    folder: Folder,
    query: Annotated[str | None, Argument(help="Without one, a prompt opens.")] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result as .parquet, .csv or .json.")
    ] = None,
    style: Format = Style.table,
) -> None:
    """Query the store, read-only. `show tables` lists the views.

    Example: snodb sql store "from bias where channel_a = 5"
    """
    from snodb.analytics.session import plain_errors
    from snodb.console.prompt import run_prompt
    from snodb.store.output import save_table

    def execute(statement: str) -> None:
        with plain_errors(folder):
            relation = store.sql(statement)
            if relation is not None and output:
                save_table(relation, output)
                say(str(output), "saved")
            elif relation is not None:
                show_table(relation, style)
            elif output and query:
                raise UsageError(f"The statement gives no table to save as {output}.")

    with opened(folder) as store:
        if query is not None:
            execute(query)
        elif output and sys.stdin.isatty():
            raise UsageError("--output needs a query.")
        else:
            store.sql("select 1")  # a missing store is reported before the prompt opens
            run_prompt(execute)


@app.command()
def export(
    folder: Folder,
    path: Annotated[Path, Argument(metavar="OUT.parquet", help="The extract to write.")],
    satellites: options.ChosenSatellites = None,
    start: options.Start = None,
    end: options.End = None,
    channels: options.Channels = None,
    max_km: options.MaxKm = None,
    max_seconds: options.MaxSeconds = None,
    style: Format = Style.table,
) -> None:
    """Write matchups as one Parquet file, for pandas or a colleague's store.

    Example: snodb export store ch5.parquet --channel 5 --start 2008-01-01
    """
    with opened(folder) as store:
        written = store.export(
            path,
            satellite=satellites,
            start=start,
            end=end,
            channel=channels,
            max_km=max_km,
            max_seconds=max_seconds,
        )
        show_table(written, style, "ingest", "OTHER-STORE", path)


@app.command()
def status(folder: Folder, style: Format = Style.table) -> None:
    """Show what the store holds.

    Example: snodb status store
    """
    with opened(folder) as store:
        rows = store.status()
        held = [what for (what,) in rows.select("what").fetchall()]
        step = "report" if "solution" in held else "solve" if "matchups" in held else "match"
        is_ready = "matchups" in held or held.count("footprints") > 1
        show_table(rows, style, *((step, folder) if is_ready else ("ingest", folder, "FILES")))


@app.command()
def check(folder: Folder, style: Format = Style.table) -> None:
    """Verify every file of the store, and name any that is damaged.

    Example: snodb check store
    """
    with opened(folder) as store:
        show_table(store.check(), style, "status", folder)


@app.command()
def compact(
    folder: Folder,
    keep_hours: Annotated[
        float, Option(help="Replaced files stay this long, for queries that still run.")
    ] = 24,
    style: Format = Style.table,
) -> None:
    """Join small files, and delete those that are no longer needed.

    Example: snodb compact store
    """
    with opened(folder) as store:
        counts = store.compact(keep_hours=keep_hours)
        if keep_hours and len(counts.filter("files_after < files_before")):
            say(
                "The replaced files stay for now, for queries that still run. To free their space "
                "at once, run this again with --keep-hours 0."
            )
        show_table(counts, style, "check", folder)


app.add_typer(calibration_commands.app)
app.add_typer(radiance_commands.app)
app.add_typer(forward_commands.app)
app.add_typer(record_commands.app)
app.add_typer(showing_commands.app)
