"""Write docs/sql-reference.md from the comments on the views, columns and macros."""

import tempfile
from pathlib import Path

from snodb.analytics.session import connect
from snodb.analytics.udfs import UDFS
from snodb.schema.glossary import glossary
from snodb.schema.storage.manifest import Manifest
from snodb.schema.storage.snapshot import Snapshot

PAGE = Path(__file__).resolve().parents[1] / "docs" / "sql-reference.md"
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


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
