-- One sounder's footprints that have a matchup from one month to another, and their channels.
with sides as (
    select
        time_a as time, fov_a as fov, lat_a as lat, lon_a as lon, zenith_deg_a as zenith_deg,
        channel_a as channel,
    from internal.matchups
    where satellite_a = $satellite and instrument_a = $instrument and month between $first and $last
    union
    select time_b, fov_b, lat_b, lon_b, zenith_deg_b, channel_b
    from internal.matchups
    where satellite_b = $satellite and instrument_b = $instrument and month between $first and $last
)

select
    time, fov,
    any_value(lat) as lat,
    any_value(lon) as lon,
    any_value(zenith_deg) as zenith_deg,
    list_distinct(flatten(list(channel))) as channel,
from sides
where time >= $start and time < $end
group by time, fov
order by time, fov
