"""Print what programs may rely on, an item a line. A release adds its lines to
tests/released_interface.txt."""

import inspect
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from write_reference import commands

import snodb
from snodb import simulation
from snodb.analytics.session import connect
from snodb.analytics.udfs import UDFS
from snodb.schema.storage.manifest import Manifest
from snodb.schema.storage.snapshot import Snapshot

_PUBLIC = "where not internal and schema_name = 'main' and database_name = current_database()"


def _arguments(function: Callable) -> list[str]:
    """With its place, if an argument can be given by place, and its default, if that is plain."""
    described = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        text = each.name if each.kind == each.KEYWORD_ONLY else f"{place}:{each.name}"
        is_plain = isinstance(each.default, str | int | float | None)
        described.append(f"{text}={each.default}".replace(" ", "_") if is_plain else text)
    return described


def interface() -> Iterator[tuple[str, list[str]]]:
    """Each public thing, with its arguments, flags or columns."""
    yield "snodb", snodb.__all__
    yield "snodb.open", _arguments(snodb.open)
    for name, method in inspect.getmembers(snodb.open("any"), inspect.ismethod):
        if not name.startswith("_"):
            yield f"store.{name}", _arguments(method)
    for name in simulation.__all__:
        yield f"simulation.{name}", _arguments(getattr(simulation, name))
    for name, command in commands():
        yield name, [flag for each in command.params for flag in each.opts if flag[0] == "-"]
    connection = connect(Snapshot(Path(tempfile.gettempdir()), Manifest()))
    for (view,) in connection.sql(f"select view_name from duckdb_views() {_PUBLIC}").fetchall():
        yield f"view {view}", connection.table(view).columns
    macros = f"select function_name, parameters from duckdb_functions() {_PUBLIC} and comment > ''"
    for name, parameters in connection.sql(macros).fetchall():
        yield f"macro {name}", [f"{place}:{each}" for place, each in enumerate(parameters)]
    for udf in UDFS:
        yield f"function {udf.__name__}", _arguments(udf)


if __name__ == "__main__":
    for name, items in sorted(interface()):
        print(name, "|", *items)
