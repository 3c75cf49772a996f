"""A column for each channel, and a time in several columns."""

import numpy as np
import pandas as pd
import pytest
from helpers import footprints, rows, run

import snodb

SECONDS = np.repeat([0, 3725.5], 2)
LONG = footprints(
    "NOAA-15", SECONDS, 80.0, SECONDS / 100, channel=[5, 12] * 2, tb_k=[240.25, 230, 241, np.nan]
)
PLACE = ["satellite", "instrument", "time", "fov", "lat", "lon"]
QUERY = "select time, lon, channel, tb_k, earth_count from observations order by all"


def wide(title, table=LONG, value="tb_k"):
    return table.pivot(index=PLACE, columns="channel", values=value).rename(columns=title.format)


def observed(folder, table, suffix="csv"):
    folder.mkdir()
    path = folder / f"table.{suffix}"
    table.to_csv(path, index=False, sep=";", decimal=",") if suffix == "csv" else table.to_parquet(
        path
    )
    result = run("ingest", folder / "store", path)
    return rows(snodb.open(folder / "store"), QUERY) if result.exit_code == 0 else result.stderr


def in_parts(table):
    time = table["time"].dt
    parts = {name: getattr(time, name) for name in ("year", "month", "day", "hour", "minute")}
    return table.drop(columns="time").assign(**parts, second=time.second + time.microsecond / 1e6)


@pytest.mark.parametrize(
    ("table", "suffix"),
    [
        *(
            (wide(title).reset_index(), "csv")
            for title in ("tb_{}", "Ch{:02}", "{}", "Channel {} (K)", "tb_ch{}_k", "tb_k_{}")
        ),
        (wide("bt{}").reset_index(), "parquet"),
        (in_parts(LONG), "csv"),
        (in_parts(wide("tb{}").reset_index()), "parquet"),
        (LONG.assign(Date=LONG["time"].dt.strftime("%d.%m.%Y"), time=LONG["time"].dt.time), "csv"),
        (LONG.assign(date="2008-03-31"), "csv"),
        (
            in_parts(LONG)[[*PLACE[:2], *PLACE[3:], "channel", "tb_k", "second"]].assign(
                date=LONG["time"].dt.strftime("%Y%m%d"), time=LONG["time"].dt.strftime("%H:%M")
            ),
            "csv",
        ),
        (LONG.rename(columns={"time": "date"}), "csv"),
    ],
)
def test_every_shape_gives_the_same_rows(tmp_path, table, suffix):
    expected = LONG.dropna()[["time", "lon", "channel", "tb_k"]]
    found = observed(tmp_path / "a", table, suffix)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_counts_by_channel_share_one_warm_target(tmp_path):
    long = LONG.drop(columns="tb_k").assign(
        earth_count=[4000, 4100, 4200, 4300],
        cold_count=1000,
        warm_count=[5000, 5100] * 2,
        warm_target_k=285,
    )
    spread = pd.concat(
        [wide(f"{name}_{{}}", long, name) for name in ("earth_count", "cold_count", "warm_count")],
        axis=1,
    )
    found = observed(tmp_path / "wide", spread.reset_index().assign(warm_target_k=285))
    pd.testing.assert_frame_equal(found, observed(tmp_path / "long", long))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (wide("tb_{}").assign(ch5=1).reset_index(), "'ch5' repeats another column"),
        (wide("tb_{}").assign(tb_0=200).reset_index(), "line 2: channel 0 is not"),
        (wide("tb_{}.8").reset_index(), "no column channel"),
        (wide("tb_{}").assign(tb_12=["1", "warm"]).reset_index(), "line 3: tb_k is 'warm'"),
        (LONG.assign(date="03/04/2008", time="05:06"), "is ambiguous"),
    ],
)
def test_refusals(tmp_path, table, said):
    assert said in observed(tmp_path / "a", table)
