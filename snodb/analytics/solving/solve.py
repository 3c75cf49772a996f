"""`solve`: choose the channels and references, fit each, and say what limits the result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict

import duckdb

from snodb.analytics.solving.fit import EVERY_SATELLITE, Fit, Model, fit_channel, in_radiance
from snodb.analytics.solving.links import ChannelMatchups, Link
from snodb.analytics.solving.ocean import OceanSeries
from snodb.analytics.solving.request import Request
from snodb.analytics.solving.solution import ChannelSolution
from snodb.errors import SnodbError, warn
from snodb.progress import Progress
from snodb.schema.reference import Instrument, instruments
from snodb.schema.storage.pairs import Key
from snodb.schema.storage.snapshot import Snapshot
from snodb.schema.tables import SCANS


def solve(
    store: Snapshot, connection: duckdb.DuckDBPyConnection, request: Request, progress: Progress
) -> list[ChannelSolution]:
    """If most can be solved, the other channels are left out with a warning, unless asked for."""
    pairs = solvable_pairs(store, request)
    store.require_matched(pairs, request.max_km, request.max_seconds)
    store.warn_of_doubtful_matchups(pairs)
    wanted = channels_to_solve(connection, pairs, request.channels)
    present = {EVERY_SATELLITE, *(name for key in pairs for name in (key[0], key[2]))}
    if absent := sorted({*request.drifting, *request.mu_drifting} - present):
        raise SnodbError(f"{absent[0]} is not among the satellites to solve. Ask no drift of it.")
    solved, failures = [], defaultdict[tuple[str, str], list[str]](list)
    for done, (instrument, channel) in enumerate(wanted):
        progress("Solving", done, len(wanted))
        matchups = ChannelMatchups(
            connection, instrument, channel, request.max_km, request.max_seconds, request.excluded
        )
        try:
            solved.append(_solve_channel(store, matchups, request))
        except SnodbError as error:
            failures[instrument.name, str(error)].append(str(channel))
    messages = [
        f"{name} channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {cause}"
        for (name, cause), numbers in failures.items()
    ]
    if failures and (request.channels or 2 * len(solved) <= len(wanted)):
        raise SnodbError("\n".join(messages))
    for message in messages:
        warn(f"Not solved: {message}")
    return solved


def may_use_ocean(store: Snapshot, connection: duckdb.DuckDBPyConnection, request: Request) -> bool:
    """Checked before the means are brought up to date, which can take long."""
    wanted = channels_to_solve(connection, solvable_pairs(store, request), request.channels)
    unknown = [channel for _, channel in wanted if request.mu_of(channel) is None]
    with_counts = connection.execute(
        "select 1 from matchup_channels where list_contains(?::integer[], channel_a) "
        "and coalesce(earth_count_a, earth_count_b) is not null limit 1",
        [unknown],
    )
    return request.asks_for_ocean or bool(with_counts.fetchall())


def solvable_pairs(store: Snapshot, request: Request) -> list[Key]:
    """Those of one instrument; of the reference's, if one is named."""
    pairs = [
        key
        for key in store.matched_pairs()
        if key[1] == key[3] and not {key[0], key[2]} & set(request.excluded)
    ]
    if request.reference:
        carried = {key[1] for key in store.matched_pairs([request.reference]) if key in pairs}
        pairs = [key for key in pairs if key[1] in carried]
    if not pairs:
        raise SnodbError(
            f"{store.root} has no matched pair of one instrument to solve. "
            f"`snodb status {store.root}` shows its pairs."
        )
    return pairs


def channels_to_solve(
    connection: duckdb.DuckDBPyConnection, pairs: Sequence[Key], numbers: Sequence[int]
) -> list[tuple[Instrument, int]]:
    present = connection.execute(
        "select distinct instrument_a, channel_a from matchup_channels "
        "where instrument_a = instrument_b and list_contains(?, instrument_a) order by all",
        [[key[1] for key in pairs]],
    ).fetchall()
    if not present:
        raise SnodbError(
            "The store has no matchups to solve from, which are those of one kind of instrument. "
            "Match with wider criteria."
        )
    offered = sorted({number for _, number in present})
    if absent := sorted(set(numbers) - set(offered)):
        raise SnodbError(
            f"No matchup has channel {absent[0]}. Choose from {', '.join(map(str, offered))}."
        )
    return [
        (instruments()[name], number) for name, number in present if number in (numbers or offered)
    ]


def choose_model(matchups: ChannelMatchups, links: Sequence[Link], request: Request) -> Model:
    """The papers' reference if the store has it, or else the best-connected one with counts."""
    n_events: dict[str, int] = {}
    for link in links:
        for satellite in (link.a, link.b):
            n_events[satellite] = n_events.get(satellite, 0) + len(link.n)
    if not n_events:
        raise SnodbError(
            "no matchup within these limits has both views at one angle, and counts for each "
            "satellite that has any. Match with wider criteria."
        )
    published = matchups.instrument.channels[matchups.channel].reference
    reference = request.reference or (request.chains[0][0] if request.chains else None)
    reference = reference or max(
        n_events, key=lambda name: (name == published, name in matchups.with_counts, n_events[name])
    )
    return Model(
        instrument=matchups.instrument.name,
        reference=reference,
        reference_mu=request.mu_of(matchups.channel),
        with_counts=matchups.with_counts,
        method=request.method,
        chains=request.chains,
        drifting=request.drifting,
        mu_drifting=request.mu_drifting,
        finds_drifts=request.auto_drift,
    )


def _solve_channel(store: Snapshot, matchups: ChannelMatchups, request: Request) -> ChannelSolution:
    links = matchups.links(is_refined=request.method == "network")
    model = choose_model(matchups, links, request)
    if not any(model.reference in (link.a, link.b) for link in links):
        raise SnodbError(
            f"{model.reference} has no matchups. Name another --reference, or match more widely."
        )
    if model.reference_mu is not None and not request.reference and not request.chains:
        warn(f"{matchups.label}: --reference-mu is taken as the mu of {model.reference}.")
    if model.reference_mu is not None and model.reference not in model.with_counts:
        warn(f"{matchups.label}: {model.reference} has no counts, so --reference-mu is not used.")
    uses_ocean = request.asks_for_ocean or (model.seeks_mu and model.reference_mu is None)
    ocean = matchups.ocean_series(links) if uses_ocean else []
    if request.ocean_means and not ocean:
        warn(f"{matchups.label}: no pair has enough ocean means, so the matchups are used alone.")
    fit = fit_channel(links, model, _carriers(store, matchups, request), ocean)
    return channel_solution(store, matchups, request, model, fit, ocean)


def channel_solution(
    store: Snapshot,
    matchups: ChannelMatchups,
    request: Request,
    model: Model,
    fit: Fit,
    ocean: Sequence[OceanSeries] = (),
) -> ChannelSolution:
    """Warns of what limits the fit."""
    for caution in fit.cautions:
        warn(f"{matchups.label}: {caution}")
    tests = matchups.sample_tests()
    _warn_of_weak_pairs(matchups, fit, tests)
    terms, covariance = in_radiance(fit, matchups.per_kelvin)
    return ChannelSolution(
        instrument=model.instrument,
        channel=matchups.channel,
        method=model.method,
        reference=model.reference,
        satellites=fit.terms.satellites,
        terms=terms,
        covariance=covariance,
        options=asdict(request),
        inputs={
            "store_revision": store.manifest.revision,
            "pairs": [_describe(store, model, link) for link in fit.links],
            "ocean_means": [
                {"satellite_a": each.a, "satellite_b": each.b, "n_pentads": len(each.n)}
                for each in ocean
            ],
            "cautions": fit.cautions,
        },
        curve=fit.curve,
    )


def _carriers(store: Snapshot, matchups: ChannelMatchups, request: Request) -> set[str]:
    """The satellites whose footprints have the channel."""
    has_channel: dict[str, bool] = {}
    for part in store.manifest.parts_of(SCANS.name):
        satellite, instrument = part.key
        if instrument == matchups.instrument.name and satellite not in request.excluded:
            is_in_part = matchups.channel in part.summary["channels"]
            has_channel[satellite] = has_channel.get(satellite, False) or is_in_part
    if lacking := [satellite for satellite, is_present in has_channel.items() if not is_present]:
        warn(f"{matchups.label} has no values from {', '.join(lacking)}, which is left out.")
    return set(has_channel) - set(lacking)


def _warn_of_weak_pairs(
    matchups: ChannelMatchups, fit: Fit, tests: dict[tuple[str, str], dict]
) -> None:
    weak, thinned = [], []
    for link in fit.links:
        test = tests[link.a, link.b]
        if not test["is_sufficient"]:
            weak.append(
                f"{link.a} and {link.b} (events: {test['n_events']:,}; effective matchups: "
                f"{test['n_effective']:,.0f}; required: {test['n_required'] or 'unknown'})"
            )
        if link.n.sum() < 0.95 * test["n"]:
            thinned.append(f"{link.a} and {link.b} ({link.n.sum():,} of {test['n']:,})")
    if weak:
        warn(
            f"{matchups.label}: the sample is insufficient for 0.1 K, which takes ten events and "
            f"the required matchups, for {'; '.join(weak)}. Wider criteria give more."
        )
    if thinned:
        warn(
            f"{matchups.label}: many matchups are outliers or lack counts. "
            f"Used were those of {'; '.join(thinned)}."
        )


def _describe(store: Snapshot, model: Model, link: Link) -> dict[str, object]:
    limits = store.manifest.pairs[link.a, model.instrument, link.b, model.instrument].limits
    return {
        "satellite_a": link.a,
        "satellite_b": link.b,
        "matched_within": vars(limits),
        "n": int(link.n.sum()),
        "n_events": len(link.n),
        "years": [round(link.year[0], 3), round(link.year[-1], 3)],
    }
