"""Element sets for tests: made-up histories, their text forms, and the real files' loader."""

import json
from datetime import datetime, timedelta
from functools import cache
from math import degrees, radians, tau
from pathlib import Path

import pyarrow as pa
from sgp4.api import WGS72, Satrec

from snodb.ingest.elements import reading as elements
from snodb.ingest.elements.screening import screen
from snodb.ingest.files.input_file import InputFile
from snodb.schema.orbit_tables import ELEMENTS

START = datetime(2008, 3, 1)
ONE_SET = {
    "norad_id": 90001,
    "object_name": "TESTSAT 1",
    "epoch": START + timedelta(hours=6),
    "mean_motion_rev_per_day": 14.21234567,
    "eccentricity": 0.0012345,
    "inclination_deg": 98.7654,
    "node_deg": 12.3456,
    "perigee_deg": 234.5678,
    "mean_anomaly_deg": 125.4321,
    "bstar": -0.000054321,
    "mean_motion_dot": -0.00000123,
    "mean_motion_ddot": 0.0,
}
OMM_KEYWORDS = {
    "OBJECT_NAME": "object_name",
    "EPOCH": "epoch",
    "MEAN_MOTION": "mean_motion_rev_per_day",
    "ECCENTRICITY": "eccentricity",
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "node_deg",
    "ARG_OF_PERICENTER": "perigee_deg",
    "MEAN_ANOMALY": "mean_anomaly_deg",
    "NORAD_CAT_ID": "norad_id",
    "BSTAR": "bstar",
    "MEAN_MOTION_DOT": "mean_motion_dot",
    "MEAN_MOTION_DDOT": "mean_motion_ddot",
}


def advanced(row, days):
    """The same orbit at a later epoch, by the sgp4 library's own secular rates."""
    model = Satrec()
    model.sgp4init(
        *(WGS72, "i", 1, 20_000, 0, 0, 0, row["eccentricity"], 0),
        *(radians(row["inclination_deg"]), 0, row["mean_motion_rev_per_day"] * tau / 1440, 0),
    )
    rates = {"node_deg": model.nodedot, "perigee_deg": model.argpdot}
    rates["mean_anomaly_deg"] = model.mdot
    angles = {name: (row[name] + degrees(rate) * 1440 * days) % 360 for name, rate in rates.items()}
    return row | angles | {"epoch": row["epoch"] + timedelta(days=days)}


def history(days, **changes):
    first = ONE_SET | {"epoch": START, "bstar": 0.0, "eccentricity": 0.0001} | changes
    return [advanced(first, float(day)) for day in days]


def table(rows):
    return pa.Table.from_pylist(rows, ELEMENTS)


def with_checksum(line):
    line = line[:68]
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


def tle_lines(number="90001", epoch="08061.25000000"):
    """`ONE_SET`, typed out by the format's columns."""
    return [
        with_checksum(f"1 {number}U 07001A   {epoch} -.00000123  00000-0 -54321-4 0  999"),
        with_checksum(f"2 {number}  98.7654  12.3456 0012345 234.5678 125.4321 14.21234567 1234"),
    ]


def omm_fields(row=ONE_SET, **changes):
    fields = {keyword: row[column] for keyword, column in OMM_KEYWORDS.items()}
    return fields | {"EPOCH": row["epoch"].isoformat(timespec="microseconds")} | changes


def omm_text(notation, messages):
    if notation == "json":
        return "[" + ",\n".join(map(json.dumps, messages)) + "]\n"
    if notation == "csv":
        rows = [messages[0].keys(), *(message.values() for message in messages)]
        return "".join(",".join(map(str, row)) + "\n" for row in rows)
    if notation == "kvn":
        return "".join(
            "CCSDS_OMM_VERS = 2.0\nCOMMENT made up\n"
            + "".join(f"{keyword:<18} = {value}\n" for keyword, value in message.items())
            for message in messages
        )
    bodies = ("".join(f"<{k}>{v}</{k}>" for k, v in message.items()) for message in messages)
    omms = "".join(f"<omm><body><segment>{body}</segment></body></omm>\n" for body in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{omms}</ndm>\n'


def input_file(content):
    data = content.encode() if isinstance(content, str) else content
    return InputFile(Path("sets.txt"), data, "", len(data))


@cache
def screened_history(shared_data, name):
    (path,) = (shared_data / "elements" / "history").glob(f"TLE_{name}.*")
    return screen(elements.read(InputFile.from_path(path)))


def good_history(shared_data, name):
    sets = screened_history(shared_data, name)
    return sets.filter(sets["drop_reason"].is_null())
