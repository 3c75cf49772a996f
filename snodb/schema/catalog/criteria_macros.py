"""The macros through which sql/within.sql knows each pair's criteria."""

from snodb.schema.catalog.literals import literal
from snodb.schema.reference import instruments
from snodb.schema.storage.snapshot import Snapshot

# As in `match` and `export`: one name chooses all of its pairs, and several the pairs among them.
_IS_CHOSEN = """
    create macro internal.is_chosen(satellites, a, b) as coalesce(
        list_contains(satellites::varchar[], a)::integer
        + list_contains(satellites::varchar[], b)::integer
        = least(list_unique(satellites::varchar[]), 2), true
    )
"""


def criteria_macros(store: Snapshot) -> list[str]:
    return [_IS_CHOSEN, _if_matched_macro(store), _has_matched_views_macro(store)]


def _has_matched_views_macro(store: Snapshot) -> str:
    """An extract can bring views that the pair's other matchups lack."""
    cases = ["when false then true"]
    for key, pair in store.manifest.pairs.items():
        if len({each.views for each in pair.criteria}) > 1:
            a, b = instruments()[key[1]], instruments()[key[3]]
            condition = (
                f"fov_a in {a.nadir_views} and fov_b in {b.nadir_views}"
                if pair.limits.views == "nadir"
                else f"abs(abs(fov_a - {(a.n_views + 1) / 2}) * {a.step_deg} "
                f"- abs(fov_b - {(b.n_views + 1) / 2}) * {b.step_deg}) "
                f"<= {min(a.step_deg, b.step_deg) / 2 + 1e-9}"
            )
            cases.append(f"when pair = [{', '.join(map(literal, key))}] then {condition}")
    return (
        "create macro internal.has_matched_views(pair, fov_a, fov_b) as "
        f"case {' '.join(cases)} else true end"
    )


def _if_matched_macro(store: Snapshot) -> str:
    """Gives back a relation's name, or raises where that relation could not be complete."""
    names = sorted({name for key in store.manifest.pairs for name in (key[0], key[2])})
    chosen = "satellites::varchar[]"
    checks = [
        (
            "not coalesce(max_km >= 0 and max_seconds >= 0, false)",
            "Give a distance and a time of 0 or more.",
        ),
        (
            f"not list_has_all([{', '.join(map(literal, names))}]::varchar[], {chosen})",
            f"Name satellites that have been matched, as they print: {', '.join(names)}.",
        ),
    ]
    for key, pair in store.manifest.overlapping_pairs().items():
        checks.append(
            (
                f"(max_km > {pair.limits.max_km!r}::double "
                f"or max_seconds > {pair.limits.max_seconds!r}::double) "
                f"and internal.is_chosen(satellites, {literal(key[0])}, {literal(key[2])})",
                pair.too_wide_message(key),
            )
        )
    cases = " ".join(
        f"when {condition} then error({literal(message)})" for condition, message in checks
    )
    return (
        "create macro internal.if_matched(relation, max_km, max_seconds, satellites) as "
        f"case {cases} else relation end"
    )
