"""Write the two references: of SQL from its comments, and of the commands from their help."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from snodb.analytics.session import connect
from snodb.analytics.udfs import UDFS
from snodb.cli import app
from snodb.schema.glossary import glossary
from snodb.schema.storage.manifest import Manifest
from snodb.schema.storage.snapshot import Snapshot

PAGE = Path(__file__).resolve().parents[1] / "docs" / "sql-reference.md"
COMMANDS_PAGE = PAGE.with_name("command-reference.md")
_PUBLIC = "where not internal and schema_name = 'main' and database_name = current_database()"


def reference() -> str:
    connection = connect(Snapshot(Path(tempfile.gettempdir()), Manifest()))
    views = connection.execute(
        f"select view_name, comment from duckdb_views() {_PUBLIC} order by 1"
    ).fetchall()
    macros = connection.execute(
        f"select function_name, parameters, comment from duckdb_functions() {_PUBLIC} "
        "and comment is not null order by function_type desc, 1"
    ).fetchall()
    lines = [
        "# SQL reference",
        "",
        "Written by `make reference`. [sql.md](sql.md) has examples.",
        "",
        "## Views",
        "",
        "| view | rows | columns |",
        "|---|---|---|",
        *(
            f"| `{view}` | {comment} | {', '.join(connection.table(view).columns)} |"
            for view, comment in views
        ),
        "",
        "## Macros",
        "",
        "| macro | gives |",
        "|---|---|",
        *(f"| `{name}({', '.join(names)})` | {comment} |" for name, names, comment in macros),
        "",
        "## Python functions",
        "",
        "These exist in `snodb sql` and in Python, but not in the stock shell.",
        "",
        "| function | gives |",
        "|---|---|",
        *(
            f"| `{udf.__name__}({', '.join(list(udf.__annotations__)[:-1])})` | {udf.__doc__} |"
            for udf in UDFS
        ),
        "",
        "## Columns",
        "",
        "A name means the same in every view. The endings `_a` and `_b` give it for the satellite",
        "launched first and for the other.",
        "",
        "| column | unit | meaning |",
        "|---|---|---|",
        *(f"| `{name}` | {each.unit} | {each.description} |" for name, each in glossary().items()),
    ]
    return "\n".join(lines) + "\n"


def commands(group: Any = None, prefix: str = "snodb") -> Iterator[tuple[str, Any]]:
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def command_reference() -> str:
    lines = [
        "# Command reference",
        "",
        "Written by `make reference`. Every table can be printed with `--format csv` or `json`.",
    ]
    for name, command in commands():
        about, example = command.help.split("Example: ")
        options = [each for each in command.params if each.param_type_name == "option"]
        usage = [
            each.metavar or each.name.upper() for each in command.params if each not in options
        ]
        lines += ["", f"## {' '.join([name, *usage])}", "", " ".join(about.split())]
        lines += ["", "```", example.strip(), "```", ""]
        for each in (each for each in options if each.opts != ["--format"]):
            written = " ".join(filter(None, [each.opts[0], each.metavar]))
            default = "" if each.default is None else f" Default: {each.default}."
            lines.append(f"- `{written}`: {each.help}{' Required.' if each.required else default}")
    return "\n".join(lines).replace("\n\n\n", "\n\n").rstrip() + "\n"


if __name__ == "__main__":
    COMMANDS_PAGE.write_text(command_reference(), encoding="utf-8")
    PAGE.write_text(reference(), encoding="utf-8")
