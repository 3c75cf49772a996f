-- The sample test at each distance. Matchups are read once, into rings between the distances.
with steps as (select unnest($distances::double[]) as max_km),

rings as (
    select
        satellite_a, satellite_b, channel_a, channel_b, instrument_a, instrument_b, event_id,
        max_km as ring_km,
        count(*) as n, sum(dtb_k) as sum_k, sum(dtb_k * dtb_k) as sum_k2,
    from matchup_channels
    asof inner join steps on distance_km <= max_km
    where
        abs(dt_s) <= $max_seconds
        and internal.is_chosen($satellites, satellite_a, satellite_b)
        and internal.has_matched_views([satellite_a, instrument_a, satellite_b, instrument_b], fov_a, fov_b)
        and (len($channels::integer[]) = 0 or list_contains($channels::integer[], channel_a))
    group by all
),

swept_events as (
    select
        satellite_a, satellite_b, channel_a, channel_b, instrument_a, instrument_b, event_id,
        steps.max_km as stratum,
        sum(n) as n_in_event,
        sum(sum_k) / sum(n) as mean_k,
        greatest(sum(sum_k2) / sum(n) - pow(sum(sum_k) / sum(n), 2), 0) as variance_k2,
    from rings
    inner join pairs using (satellite_a, instrument_a, satellite_b, instrument_b)
    inner join steps on ring_km <= steps.max_km and steps.max_km <= pairs.max_km
    group by all
),

swept_bias as (select * rename (stratum as max_km) from internal.bias_of_events('swept_events'))

from internal.sufficiency('swept_bias')
order by satellite_a, satellite_b, channel_a, max_km
