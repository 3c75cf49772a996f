"""The commands that exchange and compare solutions."""

import pyarrow as pa
from duckdb import DuckDBPyRelation

from snodb import arguments
from snodb.analytics import session
from snodb.analytics.queries import run
from snodb.arguments import PathLike
from snodb.errors import SnodbError, warn
from snodb.store.access import Access, as_relation

_COUNTS = (
    "select solution, instrument, channel, count(*) as n_satellites from coefficients "
    "where solution = ? group by all order by all"
)


class SolutionCommands(Access):
    def export_solution(self, name: str, path: PathLike) -> DuckDBPyRelation:
        """Write a solution's coefficients as CSV, and count them."""
        from snodb.store.output import save_table

        rows = [
            {"solution": name} | each.row_of(one) | {"covariance": each.covariance_text(one)}
            for each in self._solution(name)
            for one in each.satellites
        ]
        save_table(as_relation(pa.Table.from_pylist(rows)), arguments.as_path(path))
        return self._result(_COUNTS, [name])

    def import_solution(self, path: PathLike, *, name: str | None = None) -> DuckDBPyRelation:
        """Store a table of coefficients: under `name`, or its own, or that of the file."""
        from snodb.analytics.solving.imported import from_rows
        from snodb.analytics.solving.solution import store_solution
        from snodb.ingest.files.input_file import InputFile
        from snodb.ingest.user_tables.coefficient_table import read_coefficients

        file = InputFile.from_path(arguments.as_path(path))
        rows = read_coefficients(file)
        name = arguments.solution_name(name or rows[0]["solution"] or file.path.stem)
        solved = from_rows(rows, "imported", {"file": file.path.name, "sha256": file.sha256})
        with self._writing("solution import") as transaction:
            if replaced := store_solution(transaction, name, solved):
                warn(f"{replaced} of the channels that {name} had are replaced.")
        return self._result(_COUNTS, [name])

    def compare_solutions(self, first: str, second: str) -> DuckDBPyRelation:
        """How much warmer the second makes each satellite and channel than the first."""
        for name in (first, second):
            self._warn_of_notes(name, self._solution(name))
        self._update_means()
        with self._reading() as store, session.connect(store) as connection:
            rows = run(connection, "compare_solutions", first=first, second=second)
        if not len(rows):
            raise SnodbError(f"{first} and {second} share no satellite and channel to compare.")
        if rows["mean_k"].null_count:
            warn(
                "Some rows are null. Their footprints lack what a solution needs, counts or warm "
                "targets, or there are none to set a solution for counts against one for tb_k."
            )
        return as_relation(rows)
