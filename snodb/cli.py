"""The commands: parse, call the library, print. Heavy imports wait until a command runs."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import snodb
from snodb.console import options
from snodb.console.messages import progress_bar, say, warnings_as_lines
from snodb.console.options import Folder, Format, Style
from snodb.errors import SkippedFilesError, SnodbError, UsageError

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

    from snodb.store import Store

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
    app(prog_name="snodb")


@contextmanager
def _opened(folder: Path) -> Iterator["Store"]:
    """The one place where errors become a message and an exit status."""
    from snodb.analytics.session import plain_errors

    try:
        with warnings_as_lines(), plain_errors(folder):
            yield snodb.open(folder, progress=progress_bar)
            sys.stdout.flush()
    except SnodbError as error:
        for message in error.failures if isinstance(error, SkippedFilesError) else [str(error)]:
            say(message, "error")
        raise typer.Exit(2 if isinstance(error, UsageError) else 1) from None
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        progress_bar.close()


def _show(relation: "DuckDBPyRelation", style: Style, *next_step: object) -> None:
    from snodb.console.tables import print_table

    progress_bar.close()
    print_table(relation, style)
    if next_step and style is Style.table:
        say(shlex.join(["snodb", *map(str, next_step)]), "next")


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

    with _opened(folder):
        for title, relation in run_demo(folder, progress_bar):
            if style is Style.table:
                progress_bar.close()
                print(f"\n{title}\n")
            if style is Style.table or title.startswith("solve"):
                _show(relation, style)
        say(
            shlex.join(["snodb", "sql", str(folder / "store"), "from bias_by_hemisphere"]), "\nnext"
        )


@app.command()
def ingest(
    folder: Folder,
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Files or folders.", readable=False)
    ],
    views: Annotated[str, Option(metavar="all|nadir", help="Which views to keep.")] = "all",
    style: Format = Style.table,
) -> None:
    """Read sounder files, orbital elements and extracts into a store.

    The format is told from the content, gzipped or not. A bad file is named and skipped, the
    others land, and the exit status is 1.

    Example: snodb ingest store level1b/ noaa15.tle noaa18.tle
    """
    with _opened(folder) as store:
        try:
            _show(store.ingest(paths, views=views), style, "status", folder)
        except SkippedFilesError as error:
            if len(error.landed):
                _show(error.landed, style)
            raise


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
    with _opened(folder) as store:
        found = store.predict(
            satellites, start=start, end=end, max_seconds=max_seconds, max_age_days=max_age_days
        )
        _show(found, style)


@app.command()
def match(
    folder: Folder,
    satellites: Annotated[
        list[str] | None,
        Argument(metavar="[SAT]...", help="Default: all. One name: all its pairs."),
    ] = None,
    max_km: Annotated[float | None, Option(help="Default: 45 for AMSU-A, 111 for MSU.")] = None,
    max_seconds: Annotated[
        float | None, Option(help="Default: 50 for AMSU-A, 100 for MSU.")
    ] = None,
    views: Annotated[
        str, Option(metavar="nadir|same-angle|all", help="Which views pair.")
    ] = "nadir",
    style: Format = Style.table,
) -> None:
    """Pair the footprints that are near in space and time.

    New criteria replace a pair's earlier matchups; the same ones only take in new footprints.

    Example: snodb match store --max-km 111 --max-seconds 100
    """
    with _opened(folder) as store:
        counts = store.match(satellites, max_km=max_km, max_seconds=max_seconds, views=views)
        _show(counts, style, "sql", folder, "from sample_sufficiency")


@app.command()
def solve(
    folder: Folder,
    channels: options.Channels = None,
    reference: options.Reference = None,
    reference_mu: options.ReferenceMu = None,
    max_km: options.MaxKm = None,
    max_seconds: options.MaxSeconds = None,
    name: Annotated[str, Option(help="The solution; its other channels are kept.")] = "default",
    method: Annotated[
        str, Option(metavar="network|sequential", help="All pairs at once, or the papers' chain.")
    ] = "network",
    chain: Annotated[
        list[str] | None,
        Option(metavar="SAT,SAT...", help="A chain of your own; repeat for branches."),
    ] = None,
    exclude: options.Exclude = None,
    style: Format = Style.table,
) -> None:
    """Fit calibration coefficients and store them as a named solution.

    Example: snodb solve store --channel 5 --reference NOAA-15 --reference-mu 0.3
    """
    with _opened(folder) as store:
        solved = store.solve(
            channel=options.channel_numbers(channels),
            reference=reference,
            reference_mu=options.reference_mus(reference_mu),
            max_km=max_km,
            max_seconds=max_seconds,
            name=name,
            method=method,
            chain=chain,
            exclude=exclude,
        )
        _show(solved, style, "sql", folder, "from calibrated_bias")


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
    from snodb.console.tables import save_table

    def execute(statement: str) -> None:
        with plain_errors(folder):
            relation = store.sql(statement)
            if relation is not None and output:
                save_table(relation, output)
            elif relation is not None:
                _show(relation, style)
            elif output and query:
                raise UsageError(f"The statement gives no table to save as {output}.")

    with _opened(folder) as store:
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
    satellites: Annotated[
        list[str] | None,
        Option(
            "--satellite", metavar="SAT", help="One: all its pairs. Several: the pairs among them."
        ),
    ] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="UTC, inclusive.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="UTC, exclusive.")] = None,
    channels: options.Channels = None,
    max_km: options.MaxKm = None,
    max_seconds: options.MaxSeconds = None,
    style: Format = Style.table,
) -> None:
    """Write matchups as one Parquet file, for pandas or a colleague's store.

    Example: snodb export store ch5.parquet --channel 5 --start 2008-01-01
    """
    with _opened(folder) as store:
        written = store.export(
            path,
            satellites=satellites,
            start=start,
            end=end,
            channels=options.channel_numbers(channels),
            max_km=max_km,
            max_seconds=max_seconds,
        )
        _show(written, style)


@app.command()
def status(folder: Folder, style: Format = Style.table) -> None:
    """Show what the store holds.

    Example: snodb status store
    """
    with _opened(folder) as store:
        _show(store.status(), style)


@app.command()
def check(folder: Folder, style: Format = Style.table) -> None:
    """Verify every file of the store, and name any that is damaged.

    Example: snodb check store
    """
    with _opened(folder) as store:
        _show(store.check(), style)
