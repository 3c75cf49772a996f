"""Findings in plain words."""

from typing import Any

from snodb.analytics.diagnosis.testing import Result

# The unit of each type's size, and a sentence for it when present.
_WORDS = {
    "offset": ("K", "Reads {size:+.3f} ± {se:.3f} K against {against}."),
    "drift": ("K a decade", "Drifts {size:+.3f} ± {se:.3f} K a decade against {against}."),
    "warm target": (
        "K/K",
        "Moves {size:+.4f} ± {se:.4f} K for each kelvin of its warm target, as a wrong mu would.",
    ),
    "scene temperature": (
        "K/K",
        "Moves {size:+.4f} ± {se:.4f} K against {against} for each kelvin of the scene: "
        "their nonlinearities differ.",
    ),
    "frequency shift": (
        "K",
        "Has an Antarctic seasonal cycle of {size:.3f} ± {se:.3f} K against {against} that "
        "nonlinearity does not explain, as a frequency shift would.",
    ),
}


def unit(result: Result) -> str:
    return _WORDS[result.bias_type][0]


def finding(result: Result) -> str:
    if result.obstacle:
        return f"Not tested: {result.obstacle}."
    if result.size is None or result.se is None:
        return "The others are measured against it."
    if result.is_present:
        return _WORDS[result.bias_type][1].format(**vars(result))
    if result.is_present is None:
        return (
            f"Inconclusive: {result.size:+.3g} ± {result.se:.2g} {unit(result)}, but from too few "
            "spells of matchups to be sure."
        )
    return f"None found; it is likely under {result.bound:.2g} {unit(result)}."


def orbit_finding(orbit: dict[str, Any] | None) -> str:
    """`orbit` is a row of sql/orbit_summary.sql."""
    if orbit is None:
        return "Ingest its orbital elements to see the beta angle and the crossing time."
    first, last = (_clock(orbit[f"{end}_crossing_h"]) for end in ("first", "last"))
    text = (
        f"The solar beta angle runs from {orbit['least_beta_deg']:.0f}° to "
        f"{orbit['greatest_beta_deg']:.0f}°, and the equator crossing time from {first} to {last}."
    )
    if orbit["correlation"] is not None:
        text += f" Warm target against the angle's size: r = {orbit['correlation']:.2f}."
    return text


def _clock(hours: float) -> str:
    hour, minute = divmod(round(hours * 60) % 1440, 60)
    return f"{hour:02}:{minute:02}"
