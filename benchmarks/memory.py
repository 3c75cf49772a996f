"""Peak memory and time of the commands, for a day's data and for ten days'."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from measuring import command, report
from studies.orbit_files import pair, write_orbits
from ten_days import START, ten_days

from snodb.simulation.orbit import Orbit


def main(folder: Path) -> None:
    first, second = ten_days(folder)
    leader = pair(START, 10)[0]
    follower = replace(leader, name="NOAA-16", norad_id=26536, phase_deg=-1)
    tandem, results = write_orbits(folder / "tandem", follower), []
    for n in (1, 10):
        store, n_files = folder / f"size{n}", len(first) * n // 10
        histories = "".join(Orbit(each).element_history() for each in pair(START, 365 * n))
        (folder / "both.tle").write_text(histories)
        files = [*first[:n_files], *second[:n_files], *tandem[:n_files], folder / "both.tle"]
        period = "--start", START, "--end", START + timedelta(365 * n)
        commands = {
            "ingest": ("ingest", store, *files),
            "predict, of years": ("predict", store, "NOAA-15", "NOAA-18", *period),
            "match, 650 km": (
                "match",
                store,
                "NOAA-15",
                "NOAA-18",
                "--max-km",
                650,
                "--views",
                "same-angle",
            ),
            "match, in tandem": ("match", store, "NOAA-15", "NOAA-16", "--views", "same-angle"),
            "solve": ("solve", store, "--channel", 5, "--reference-mu", 0.3),
            "export": ("export", store, folder / "extract.parquet", "--channel", "5,9"),
        }
        results.append({name: command(*arguments) for name, arguments in commands.items()})
    for name in results[0]:
        (small_s, small_mb), (large_s, large_mb) = (each[name] for each in results)
        detail = f"{small_mb:.0f} MB at a tenth; {small_s:.1f} s and {large_s:.1f} s"
        report(f"{name}, GB", max(small_mb, large_mb) / 1000, detail, most=1.5)
