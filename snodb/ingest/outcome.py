"""What became of the files of an ingest."""

from dataclasses import dataclass, field

import pyarrow as pa

from snodb.errors import warn
from snodb.ingest.files.finding import some, warn_of_passed_over


@dataclass
class Outcome:
    """Of plain values, so that a journal can hold it."""

    formats: dict[str, list[int]] = field(default_factory=dict)  # its files and its records
    noted: dict[str, tuple[str, int]] = field(default_factory=dict)  # first file, and how many
    failures: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    n_conflicts: int = 0

    def count(self, name: str, n_files: int, n_records: int) -> None:
        n_files_before, n_records_before = self.formats.get(name, (0, 0))
        self.formats[name] = [n_files_before + n_files, n_records_before + n_records]

    def note(self, remark: str, file: str, n_files: int = 1) -> None:
        first, n_before = self.noted.get(remark, (file, 0))
        self.noted[remark] = first, n_before + n_files

    def add(self, other: "Outcome") -> None:
        for name, counts in other.formats.items():
            self.count(name, *counts)
        for remark, files in other.noted.items():
            self.note(remark, *files)
        self.failures += other.failures
        self.passed_over += other.passed_over
        self.n_conflicts += other.n_conflicts

    def warn(self) -> None:
        warn_of_passed_over(self.passed_over)
        for remark, (first, n_files) in self.noted.items():
            warn(f"{some(first, n_files)}: {remark.rstrip('.')}.")
        if self.n_conflicts:
            warn(
                f"{self.n_conflicts:,} temperatures differ from another file's for the same view. "
                "The copy with counts is kept, or else the one with the lower source_id. To "
                "replace a file by a corrected one, ingest into a new store."
            )

    def table(self) -> pa.Table:
        schema = pa.schema({"format": pa.string(), "files": pa.int64(), "records": pa.int64()})
        rows = [(name, *counts) for name, counts in sorted(self.formats.items())]
        return pa.Table.from_pylist(
            [dict(zip(schema.names, row, strict=True)) for row in rows], schema
        )
