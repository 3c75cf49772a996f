-- One month of one sounder. A row is a central view in a cell, with the sums that limb.py needs.
with central as (
    select
        channel, temperature_kind, is_ascending, fov, tb_k, linear_radiance, z, warm_target_k,
        date_trunc('day', scan_time)::timestamp as day,
        least(floor(lat / $band_deg), 90 / $band_deg - 1) * $band_deg + $band_deg / 2 as band,
        lat - band as north_deg,
        is_ocean(lat, lon) as is_ocean,
        1 / cos(radians(zenith_deg)) as secant,
        -- Where a day has several sorts of data, the best is used alone.
        10 * ((z is null)::integer + (warm_target_k is null)::integer)
        + list_position($kinds, temperature_kind) as rank,
    from observations
    where
        satellite = $satellite and instrument = $instrument and month = $month
        and abs(2 * fov - $n_views - 1) < $n_central_views and tb_k is not null
)

select
    channel, rank, temperature_kind, band, is_ocean, day, is_ascending, fov,
    count(*) as n,
    avg(secant) as secant,
    sum(north_deg) as north_deg,
    sum(north_deg * north_deg) as north_squared,
    sum(tb_k) as tb_k,
    sum(tb_k * tb_k) as tb_squared,
    sum(linear_radiance) as linear_radiance,
    sum(z) as z,
    sum(north_deg * tb_k) as north_by_tb_k,
    sum(north_deg * linear_radiance) as north_by_linear_radiance,
    sum(north_deg * z) as north_by_z,
    sum(warm_target_k) as warm_target_k,
from central
group by channel, rank, temperature_kind, band, is_ocean, day, is_ascending, fov
qualify rank = min(rank) over (partition by channel, day)
order by channel, rank, band, is_ocean, day, is_ascending, fov
