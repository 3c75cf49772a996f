-- `swept` is the result of sweep_distances.sql.
with gaps as (
    select
        satellite_a, satellite_b, n, first_time,
        epoch(first_time - lag(first_time) over by_time) / 86400 as days_since,
        epoch(lead(first_time) over by_time - first_time) / 86400 as days_until,
    from events
    semi join swept using (satellite_a, satellite_b)
    window by_time as (partition by satellite_a, satellite_b order by first_time)
),

periods as (
    select
        satellite_a, satellite_b,
        epoch(max(first_time) - min(first_time)) / 86400 as overlap_days,
        -- Overpasses come in spells, and the overlap may reach one pause past the first and last.
        -- A pause of over 40 days may be a gap in the data.
        overlap_days + 2 * least(coalesce(median(days_since) filter (days_since > 1), 0), 40) < 365 as is_under_a_year,
        -- Crossings are half an orbit apart, so closer events are pieces of one long encounter.
        coalesce(sum(n) filter (least(days_since, days_until) < 10 / 1440), 0) > 0.2 * sum(n) as is_tandem,
    from gaps
    group by satellite_a, satellite_b
)

select
    satellite_a, satellite_b, channel_a, channel_b,
    min(max_km) filter (is_sufficient) as first_sufficient_km,
    min(max_km) filter (n >= n_required and n >= 10) as first_by_count_km,
    max(max_km) as swept_to_km,
    round(overlap_days)::integer as overlap_days,
    is_under_a_year,
    is_tandem,
from swept
inner join periods using (satellite_a, satellite_b)
group by all
order by satellite_a, satellite_b, channel_a
