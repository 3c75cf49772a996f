"""A store as one manifest describes it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from snodb.errors import SnodbError, warn
from snodb.schema.arrays import Array
from snodb.schema.storage.manifest import ALL_TIME, Manifest, Part
from snodb.schema.storage.pairs import Key, Span
from snodb.schema.storage.parts import open_part, read_part, select_schema
from snodb.schema.tables import MATCHUPS, SCANS, SOURCES, Table


def is_chosen(pair: Key, satellites: Collection[str]) -> bool:
    """Several names choose the pairs among them, one name all of its pairs, and none every pair."""
    return len({pair[0], pair[2]} & set(satellites)) == min(len(set(satellites)), 2)


@dataclass
class Snapshot:
    root: Path
    manifest: Manifest

    def read(
        self,
        table: Table,
        key: Key = (),
        span: Span = ALL_TIME,
        columns: Sequence[str] | None = None,
        at_times_us: Array | None = None,
    ) -> pa.Table:
        """One key's rows in order of time. `columns` must include the time column."""
        pieces = [
            read_part(self.root, part, span, columns, at_times_us)
            for part in self.manifest.parts_of(table.name, key, span)
        ]
        return pa.concat_tables(pieces or [select_schema(table, columns).empty_table()])

    def only(self, parts: list[Part]) -> "Snapshot":
        """As little as a worker needs, wherever it runs."""
        return Snapshot(self.root.absolute(), Manifest(parts=parts))

    def has_channel(self, satellite: str, channel: int) -> bool:
        """In its footprints, or in an extract."""
        is_seen = any(
            part.key[0] == satellite and channel in part.summary["channels"]
            for part in self.manifest.parts_of(SCANS.name)
        )
        return is_seen or any(
            satellite in key and channel in each.channels
            for key, pair in self.manifest.pairs.items()
            for each in pair.imported
        )

    def matched_pairs(self, satellites: Sequence[str] = ()) -> list[Key]:
        """Those that have been matched or imported, chosen as `is_chosen` does."""
        if not self.manifest.pairs:
            raise SnodbError(f"{self.root} has no matchups yet. Run `snodb match {self.root}`.")
        present = {name for key in self.manifest.pairs for name in (key[0], key[2])}
        if absent := sorted(set(satellites) - present):
            raise SnodbError(
                f"{self.root} has no matchups of {', '.join(absent)}. Ingest its files and run "
                f"`snodb match`, or name one of {', '.join(sorted(present))}."
            )
        return [key for key in sorted(self.manifest.pairs) if is_chosen(key, satellites)]

    def require_matched(
        self, pairs: Iterable[Key], max_km: float | None, max_seconds: float | None
    ) -> None:
        """Asking for wider than was matched is an error, not a smaller answer. So is damage."""
        overlapping = self.manifest.overlapping_pairs()
        for key in (key for key in pairs if key in overlapping):
            self.require_intact(self.manifest.parts_of(MATCHUPS.name, key))
            pair = overlapping[key]
            if (max_km or 0) > pair.limits.max_km or (max_seconds or 0) > pair.limits.max_seconds:
                raise SnodbError(pair.too_wide_message(key))

    def require_intact(self, parts: Iterable[Part]) -> None:
        """For files that DuckDB is to read, since it tests no checksum."""
        for part in parts:
            with open_part(self.root, part, verifies=True):
                pass

    def missing(self, parts: Iterable[Part]) -> list[Part]:
        return [part for part in parts if not (self.root / part.path).exists()]

    def warn_of_missing_files(self) -> None:
        if missing := self.missing(self.manifest.parts):
            warn(
                f"The store lacks {len(missing):,} of its files, such as {missing[0].path}, and "
                f"its counts include them. Run `snodb check {self.root}`."
            )

    def views_by_source(self) -> dict[str, str]:
        """What each file's latest ingest kept, by its checksum."""
        log = self.read(SOURCES, columns=["ingested_at", "sha256", "views"]).to_pydict()
        return {sha: views or "" for sha, views in zip(log["sha256"], log["views"], strict=True)}

    def has_windows(self) -> bool:
        return any("in windows" in views for views in self.views_by_source().values())

    def warn_of_windows(self) -> None:
        if self.has_windows():
            warn("Files were ingested --within windows, so means of them are not of the globe.")

    def warn_of_doubtful_matchups(self, pairs: Iterable[Key]) -> None:
        for key in pairs:
            if self.manifest.pairs[key].pending:
                warn(
                    f"{key[0]} and {key[2]} have footprints that were ingested after they were "
                    "matched. Run `snodb match` again to take them in."
                )
            if len(criteria := self.manifest.pairs[key].criteria) > 1:
                limits = self.manifest.pairs[key].limits
                warn(
                    f"Matchups of {key[0]} and {key[2]} come from several criteria "
                    f"({'; '.join(sorted(map(str, criteria)))}). For one sample throughout, keep "
                    f"those within {limits.max_km:g} km and {limits.max_seconds:g} s, as "
                    "bias_within does."
                )
            if any(
                part.summary["mixes_kinds"] for part in self.manifest.parts_of(MATCHUPS.name, key)
            ):
                warn(
                    f"Matchups of {key[0]} and {key[2]} compare different kinds of temperature "
                    "(antenna, brightness or unknown), which gives a false bias near 1 K. "
                    "See temperature_kind_a and temperature_kind_b in matchup_channels."
                )
