-- Grody's two belts, within 30° of the equator and beyond, over land and sea. A row is a pentad.
with cells as (
    from internal.node_cells
    where
        warm_target_k is not null
        and (len($channels::integer[]) = 0 or list_contains($channels::integer[], channel))
),

bands as (
    select *, n * cos(radians(band)) as area
    from internal.band_differences('cells')
    where period = 'pentad'
)

select
    instrument, channel, satellite_a, satellite_b,
    if(abs(band) < 30, 'low', 'high') as belt,
    period_start,
    sum(area) as weight,
    weighted_avg(tb_b_k - tb_a_k, area) as dtb_k,
    weighted_avg(internal.grody_z_k2(tb_a_k, warm_target_k_a), area) as z_a_k2,
    weighted_avg(internal.grody_z_k2(tb_b_k, warm_target_k_b), area) as z_b_k2,
    weighted_avg(warm_target_k_a, area) as warm_target_k_a,
    weighted_avg(warm_target_k_b, area) as warm_target_k_b,
from bands
group by all
-- Scans that were kept for their overpasses alone make no zonal mean.
having sum(n) >= 100
order by instrument, channel, satellite_a, satellite_b, belt desc, period_start
