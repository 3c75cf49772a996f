"""Files of the scan formats, written at the offsets that their descriptions give."""

import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import planck

from snodb.ingest.files.input_file import InputFile

MSU_GHZ = np.array([50.30, 53.74, 54.96, 57.95])
AMSU_A_GHZ = np.array([23.8, 31.4, 50.3, 52.8, 53.596, 54.4, 54.94, 55.5, *[57.290344] * 6, 89])
MSU_START, EPS_START = datetime(1993, 3, 5, 10), datetime(2016, 1, 1, 23, 49, 24)


def swath(seconds, n_views, half_width_km=1020, node_deg=0.0):
    """Latitudes and longitudes [scan, view] under a circular orbit, from its ascending node."""
    seconds = np.asarray(seconds, float)[:, None]
    along, tilt = 2 * np.pi * seconds / 6090, np.radians(98.7)
    across = np.linspace(1, -1, n_views) * half_width_km / 6371
    x, y, z = np.cos(along) * np.cos(across), np.sin(along) * np.cos(across), np.sin(across)
    y, z = y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)
    lon = np.degrees(np.arctan2(y, x)) + node_deg - seconds / 240
    return np.degrees(np.arcsin(z)), (lon + 180) % 360 - 180


def stamps(start, seconds):
    """Each as a date and the milliseconds of that day."""
    times = [start + timedelta(seconds=float(each)) for each in seconds]
    midnights = [datetime(each.year, each.month, each.day) for each in times]
    return [
        (day, round((time - day).total_seconds() * 1000))
        for day, time in zip(midnights, times, strict=True)
    ]


def read(reader, data, name="made.up", nadir_only=False):
    """The satellite, a table of the footprints, and the notes."""
    file = InputFile(Path(name), bytes(data), "", len(data))
    assert reader.recognises(file)
    (scans,) = reader.read(file, nadir_only)
    flat = {
        name: scans.rows[name].combine_chunks().flatten().to_numpy(zero_copy_only=False)
        for name in ("view_time", "fov", "lat", "lon")
    }
    scale = scans.rows["angle_scale"][0].as_py()
    table = pd.DataFrame(flat | {"lat": flat["lat"] / scale, "lon": flat["lon"] / scale})
    return scans.satellite, table, " | ".join(file.notes)


def eps_file(times, lat, lon, tb_k=240.0, **values):
    header = bytearray(struct.pack(">BBBBI12x", 1, 0, 0, 2, 3307).ljust(3307, b"\n"))
    for offset, name, value in [
        (52, "PRODUCT_NAME", "AMSA_xxx_1B_M01_20160101234924Z".ljust(67)),
        (552, "INSTRUMENT_ID", "AMSA"),
        (661, "PROCESSING_LEVEL", "1B"),
        (696, "SPACECRAFT_ID", "M01"),
        (1037, "FORMAT_MAJOR_VERSION", "   10"),
        (2987, "TOTAL_MDR", f"{len(times):6}"),
    ]:
        line = f"{name:30}= {values.get(name, value)}".encode()
        header[offset - 32 : offset - 32 + len(line)] = line
    records = [header, struct.pack(">BBBBI19x", 3, 0, 0, 1, 27)]
    radiance = np.round(planck(np.broadcast_to(tb_k, (30, 15)), AMSU_A_GHZ) * 1e7).astype(int)
    for (day, ms), *position in zip(times, lat, lon, strict=True):
        record = bytearray(3464)
        struct.pack_into(
            ">BBBBIHI", record, 0, 8, 1, 2, 4, 3464, (day - datetime(2000, 1, 1)).days, ms
        )
        struct.pack_into(">450i", record, 22, *radiance.ravel())
        struct.pack_into(">120h", record, 1842, *[9000, 1234, -100, 200] * 30)
        struct.pack_into(
            ">60i", record, 2082, *np.round(np.transpose(position) * 1e4).astype(int).ravel()
        )
        records.append(record)
    return bytearray(b"".join(records))


def msu_truth(seconds):
    """The scenes [scan, view, channel] and the warm target [scan], in kelvin."""
    seconds = np.asarray(seconds)
    swing = 15 * np.sin(seconds / 400)[:, None, None] + 0.5 * np.arange(11)[:, None]
    return np.array([230.0, 240.0, 225.0, 212.0]) + swing, 284 + 2 * np.sin(seconds / 970)


def msu_count(temperature_k):
    """Of a radiometer that is linear in radiance."""
    return 400 + 3000 * planck(temperature_k, MSU_GHZ) / planck(300, MSU_GHZ)


def _time_code(day, ms):
    return struct.pack(">HI", day.year % 100 << 9 | day.timetuple().tm_yday, ms)


def msu_file(times, seconds, code=5, length=440, has_tbm=False, offset_k=0.0):
    header = bytes([code, 0x61]) + _time_code(*times[0]) + struct.pack(">H", len(times))
    records = [(header + _time_code(*times[-1])).ljust(length, b"\0")]
    per_count = planck(300, MSU_GHZ) / 3000
    lat, lon = swath(seconds, 11)
    for scan, (scene_k, warm_k) in enumerate(zip(*msu_truth(seconds), strict=True)):
        record = bytearray(length)
        record[:8] = struct.pack(">H", scan + 1) + _time_code(*times[scan])
        record[11] = scan % 256  # counters, and no flags
        for channel, slope in enumerate(per_count):
            # The file's line is in linearised counts, here 100 + count / 2.
            line = round(2 * slope * 2**30), round(-600 * slope * 2**22)
            struct.pack_into(">2i", record, 16 + 8 * channel, *line)
            struct.pack_into(">4i", record, 48 + 16 * channel, 100 * 2**22, 2**29, 0, 0)
        position = np.round(np.column_stack([lat[scan], lon[scan]]) * 128).astype(int)
        struct.pack_into(">22h", record, 116, *position.ravel())
        words = np.zeros((14, 8))
        words[:11, 3:7] = msu_count(scene_k + offset_k)
        words[11, 3:7], words[12, 3:7] = msu_count(4.78), msu_count(warm_k)
        words[0, 1:3], words[1, 1:3], words[7:9, 1:3] = 300, 3800, 2000 + 60 * (warm_k - 284)
        struct.pack_into(">112H", record, 160, *(np.round(words).astype(int).ravel() | 0x8000))
        records.append(record)
    tbm = (b" " * 30 + bytes(42) + b"  T").ljust(122, b"N") if has_tbm else b""
    return bytearray(tbm + b"".join(records))


def klm_file(real, times, lat, lon):
    """The header and scans of a real orbit, with other times and positions."""
    data = bytearray(real[:2560] + real[2560 * 100 : 2560 * (100 + len(times))])
    struct.pack_into(">H", data, 144, len(times))
    for scan, ((day, ms), *position) in enumerate(zip(times, lat, lon, strict=True), 1):
        struct.pack_into(">HHHxxI", data, 2560 * scan, scan, day.year, day.timetuple().tm_yday, ms)
        struct.pack_into(
            ">60i",
            data,
            2560 * scan + 652,
            *np.round(np.transpose(position) * 1e4).astype(int).ravel(),
        )
    return data
