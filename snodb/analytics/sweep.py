"""`sweep`: how the sample and the coefficients change with the matchup distance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snodb.analytics.queries import run
from snodb.analytics.solving.estimation.equations import MU
from snodb.analytics.solving.fit import Fit, fit_channel
from snodb.analytics.solving.links import ChannelMatchups, Link, connected_groups
from snodb.analytics.solving.request import Request
from snodb.analytics.solving.solve import channels_to_solve, choose_model, solvable_pairs
from snodb.errors import SnodbError, warn
from snodb.progress import Progress
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.snapshot import Snapshot, is_chosen

TABLES = ("pairs", "distances", "transfer")
# Zou's study of short overlaps: its steps, and the distances that it singles out.
_DISTANCES_KM = tuple(range(20, 651, 10))
_TRANSFER_KM = (45, 111, 200, 380, 510, 650)


def sweep(
    store: Snapshot,
    connection: duckdb.DuckDBPyConnection,
    satellites: Sequence[str],
    distances_km: Sequence[float],
    request: Request,
    show: str,
    progress: Progress,
) -> pa.Table:
    pairs = store.matched_pairs(satellites)
    store.require_matched(pairs, max(distances_km, default=None), request.max_seconds)
    store.warn_of_doubtful_matchups(pairs)
    limits_km = _limits_km(store, pairs)
    if not distances_km and min(limits_km) < _DISTANCES_KM[-1]:
        warn(
            f"The sweep stops where the match did, at {min(limits_km):g} km. For all of it, match "
            f"within {_DISTANCES_KM[-1]} km."
        )
    if show == "transfer":
        steps = distances_km or _up_to(_TRANSFER_KM, [min(limits_km)])
        return _transfer(store, connection, satellites, sorted(set(steps)), request, progress)
    swept = run(
        connection,
        "sweep_distances",
        distances=sorted(set(distances_km or _up_to(_DISTANCES_KM, limits_km))),
        max_seconds=np.inf if request.max_seconds is None else request.max_seconds,
        satellites=list(satellites) or None,
        channels=list(request.channels),
    )
    if not len(swept):
        raise SnodbError(
            f"No matchup passes these filters. `snodb status {store.root}` shows what there is."
        )
    if show == "distances":
        return swept
    connection.register("swept", swept)
    return run(connection, "sweep_pairs")


def _limits_km(store: Snapshot, pairs: Sequence[Key]) -> list[float]:
    known = store.manifest.overlapping_pairs()
    return [known[key].limits.max_km for key in pairs if key in known] or [np.inf]


def _up_to(steps_km: Sequence[float], limits_km: Sequence[float]) -> list[float]:
    return [each for each in (*steps_km, *limits_km) if each <= min(max(limits_km), steps_km[-1])]


def _transfer(
    store: Snapshot,
    connection: duckdb.DuckDBPyConnection,
    satellites: Sequence[str],
    distances_km: Sequence[float],
    request: Request,
    progress: Progress,
) -> pa.Table:
    pairs = [key for key in solvable_pairs(store, request) if is_chosen(key, satellites)]
    wanted, rows = channels_to_solve(connection, pairs, request.channels), []
    for done, (instrument, channel) in enumerate(wanted):
        progress("Sweeping", done, len(wanted))
        matchups = ChannelMatchups(
            connection, instrument, channel, max(distances_km), request.max_seconds
        )
        links = {
            (km, is_refined): [
                link
                for link in matchups.links(is_refined=is_refined, max_km=km)
                if is_chosen((link.a, "", link.b), satellites)
            ]
            for km in distances_km
            for is_refined in {False, request.method == "network"}
        }
        for solved_km in distances_km:
            try:
                fit = _fit(matchups, links[solved_km, request.method == "network"], request)
            except SnodbError as error:
                warn(f"{matchups.label} within {solved_km:g} km: {error}")
                continue
            for judged_km in distances_km:
                place = {"channel": channel, "solved_km": solved_km, "judged_km": judged_km}
                rows += [
                    each | place | result for each, result in _judge(fit, links[judged_km, False])
                ]
    if not rows:
        raise SnodbError("No distance could be solved. Match with wider criteria.")
    table = pa.Table.from_pylist(rows)
    keys = ("satellite_a", "satellite_b", "channel", "solved_km", "judged_km")
    return table.take(pc.sort_indices(table, [(key, "ascending") for key in keys]))


def _fit(matchups: ChannelMatchups, links: list[Link], request: Request) -> Fit:
    """Differences hardly depend on the reference's mu, so it may be left out."""
    model = choose_model(matchups, links, request)
    model = replace(model, reference_mu=model.reference_mu or 0.0)
    for group in connected_groups(links):
        if any(model.reference in (link.a, link.b) for link in group):
            return fit_channel(group, model)
    raise SnodbError(f"{model.reference} has no matchups.")


def _judge(fit: Fit, links: list[Link]) -> Iterator[tuple[dict, dict]]:
    terms, estimate = fit.terms, fit.estimate
    for link in links:
        if {link.a, link.b} <= set(terms.satellites):
            design = terms.design((link.a, link.b), link.year, link.z_a, link.z_b)
            left_k = link.difference_k + design @ np.nan_to_num(estimate.values)
            bias_k, n_events = np.average(left_k, weights=link.n), len(link.n)
            spread_k2 = ((link.n * (left_k - bias_k)) ** 2).sum() / link.n.sum() ** 2
            mu, sign = [terms.index(name, MU) for name in (link.a, link.b)], np.array([-1, 1])
            result = {
                "n": int(link.n.sum()),
                "bias_k": bias_k,
                "se_k": np.sqrt(spread_k2 * n_events / (n_events - 1)) if n_events > 1 else np.nan,
                "dmu": sign @ estimate.values[mu],
                "dmu_se": np.sqrt(sign @ estimate.covariance[np.ix_(mu, mu)] @ sign),
            }
            known = {name: None if np.isnan(value) else value for name, value in result.items()}
            yield {"satellite_a": link.a, "satellite_b": link.b}, known
