"""A made-up store of 30 years and 10 million matchups: `bias`, and adding a day."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from measuring import best_of, in_turn, report, require_same
from ten_days import ten_days

import snodb
from snodb.schema.arrays import to_lists
from snodb.schema.storage.manifest import month_span
from snodb.schema.storage.pairs import Criteria, Pair
from snodb.schema.storage.transaction import transact
from snodb.schema.tables import MATCHUPS, SCANS, TIME, conform, with_columns

N_MONTHS, N_A_MONTH, CHANNELS = 360, 27_778, [5, 7, 9]
PAIR = "NOAA-15", "AMSU-A", "NOAA-18", "AMSU-A"
FLAT_BIAS = """
    with events as (
        select
            satellite_a, satellite_b, channel_a, channel_b,
            count(*) as n, avg(dtb_k) as mean_k, var_pop(dtb_k) as variance_k2
        from read_parquet(?) group by satellite_a, satellite_b, channel_a, channel_b, event_id
    ), centred as (
        select *, sum(mean_k * n) over pair / sum(n) over pair as bias_k
        from events window pair as (partition by satellite_a, satellite_b, channel_a)
    )
    select
        channel_a, sum(n), round(any_value(bias_k), 9),
        round(sqrt(sum(n * (variance_k2 + (mean_k - bias_k) ^ 2)) / (sum(n) - 1)), 9),
        round(sqrt(sum((n * (mean_k - bias_k)) ^ 2) * count(*) / (count(*) - 1)) / sum(n), 9),
    from centred group by satellite_a, satellite_b, channel_a, channel_b order by 1
"""
OUR_BIAS = "select channel_a, n, round(bias_k, 9), round(std_k, 9), round(se_k, 9) from bias"


def month_of_matchups(start_us: int, random: np.random.Generator) -> pa.Table:
    time_us = start_us + np.arange(N_A_MONTH) * 80_000_000
    lengths = np.full(N_A_MONTH, len(CHANNELS))
    columns = {"event_id": start_us + np.arange(N_A_MONTH) // 500}
    columns |= {"distance_km": random.uniform(0, 45, N_A_MONTH), "dt_s": np.zeros(N_A_MONTH)}
    for side in "ab":
        own = {
            "time": pa.array(time_us, TIME),
            "fov": np.full(N_A_MONTH, 15),
            "lat": random.uniform(-80, 80, N_A_MONTH).round(4),
            "lon": random.uniform(-180, 180, N_A_MONTH).round(4),
            "temperature_kind": pa.repeat("antenna", N_A_MONTH),
            "channel": to_lists(np.tile(np.int32(CHANNELS), N_A_MONTH), lengths),
            "tb_k": to_lists(random.normal(230, 0.3, lengths.sum()), lengths),
        }
        columns |= {f"{name}_{side}": values for name, values in own.items()}
    return conform(columns, MATCHUPS.schema, N_A_MONTH)


def write_decades(root: Path, orbit: Path) -> None:
    """Each satellite has a file of footprints a month, with one scan in it."""
    random, sample = np.random.default_rng(0), snodb.open(root.with_name("sample"))
    sample.ingest(orbit)
    scan = sample._snapshot().read(SCANS, PAIR[:2])[:1]
    with transact(root, "benchmark", create=True) as store:
        for month in np.datetime64(date(1978, 1, 1), "M") + np.arange(N_MONTHS):
            span = month_span(int(month.astype("datetime64[us]").astype(int)))
            store.replace(MATCHUPS, PAIR, span, month_of_matchups(span[0], random))
            for sounder in (PAIR[:2], PAIR[2:]):
                store.replace(
                    SCANS, sounder, span, with_columns(scan, time=pa.array(span[:1], TIME))
                )
        store.manifest = replace(store.manifest, pairs={PAIR: Pair(Criteria(45.0, 50.0, "nadir"))})


def main(folder: Path) -> None:
    files, store, flat = ten_days(folder), snodb.open(folder / "decades"), folder / "flat.parquet"
    write_decades(store.path, files[0][0])
    store.sql("from matchup_channels").to_parquet(str(flat), compression="zstd")
    (ours_s, ours), (flat_s, theirs) = in_turn(
        5,
        lambda: store.sql(OUR_BIAS).fetchall(),
        lambda: duckdb.execute(FLAT_BIAS, [str(flat)]).fetchall(),
    )
    require_same("bias", ours, theirs)
    opening_s, _ = best_of(3, lambda: snodb.open(store.path).sql("select 1").fetchall())
    report(
        "bias over a flat file",
        ours_s / flat_s,
        f"{ours_s:.2f} s, opening {opening_s:.2f} s",
        most=2,
    )

    def add_a_day(source: Path | None) -> tuple[float, list]:
        def prepare() -> None:
            shutil.rmtree(grown.path, ignore_errors=True)
            if source:
                shutil.copytree(
                    source, grown.path, copy_function=lambda a, b: Path(b).hardlink_to(a)
                )
                grown.status()

        seconds, _ = best_of(
            3, lambda: (grown.ingest(files[0][:14], files[1][:14]), grown.match()), prepare
        )
        return seconds, grown.sql(
            "from matchups where month >= '2008-01-01' order by all"
        ).fetchall()

    grown = snodb.open(folder / "grown")
    (empty_s, theirs), (full_s, ours) = add_a_day(None), add_a_day(store.path)
    require_same("a day", ours, theirs)
    report("a day added, over an empty store", full_s / empty_s, f"{full_s:.2f} s", most=2)
