-- One row is an event: its means, and the covariances within it.
with chosen as not materialized (
    from solver_rows
    where
        distance_km <= $max_km
        and has_counts_a = list_contains($with_counts::varchar[], satellite_a)
        and has_counts_b = list_contains($with_counts::varchar[], satellite_b)
),

-- Six standard deviations, taken from the median absolute deviation, and never under 3 K.
-- The medians are of a histogram, since exact ones would hold every row in memory.
histogram as (
    select satellite_a, satellite_b, round(difference_k, 2) as bin_k, count(*) as n from chosen group by all
),

centred as (
    select *, min(bin_k) filter (is_past_half) over pair as middle_k, abs(bin_k - middle_k) as away_k
    from (select *, 2 * sum(n) over (pair order by bin_k) >= sum(n) over pair as is_past_half from histogram
          window pair as (partition by satellite_a, satellite_b))
    window pair as (partition by satellite_a, satellite_b)
),

limits as (
    select satellite_a, satellite_b, middle_k, greatest(6 * 1.4826 * min(away_k), 3) as limit_k
    from (from centred window pair as (partition by satellite_a, satellite_b)
          qualify 2 * sum(n) over (pair order by away_k) >= sum(n) over pair)
    group by all
),

by_event as (
    select
        satellite_a, satellite_b, event_id,
        count(*) as n,
        avg(decimal_year(time_a)) as year,
        avg(lat_a) as lat,
        avg(north_deg) as north_deg,
        count(*) * covar_pop(north_deg, difference_k) as north_by_difference,
        count(*) * var_pop(north_deg) as north_squared,
        avg(dtb_k) as dtb_k,
        avg(scene_k) as scene_k,
        avg(warm_a_k) as warm_a_k,
        avg(warm_b_k) as warm_b_k,
        avg(difference_k) as difference_k,
        avg(z_a) as z_a,
        avg(z_b) as z_b,
        avg(z_mean) as z_mean,
        var_pop(difference_k) as variance_k2,
        var_pop(z_mean) as z_mean_variance,
        [covar_pop(z_a, difference_k), var_pop(z_a), covar_pop(z_a, z_b)] as with_z_a,
        [covar_pop(z_b, difference_k), covar_pop(z_b, z_a), var_pop(z_b)] as with_z_b,
        [covar_pop(z_mean, difference_k), covar_pop(z_mean, z_a), covar_pop(z_mean, z_b)] as with_z_mean,
    from chosen
    inner join limits using (satellite_a, satellite_b)
    where not $is_refined or abs(difference_k - middle_k) <= limit_k
    group by satellite_a, satellite_b, event_id
),

-- Two orbits can keep one satellite's footprints north of the other's, so the mean gradient does
-- not average out. It is measured within the events of a month and belt; the 4 holds a thin one near 0.
gradients as (
    select
        *,
        if($is_refined, north_deg, 0) * sum(north_by_difference) over belt / (sum(north_squared) over belt + 4)
            as by_latitude_k,
    from by_event
    window belt as (partition by satellite_a, satellite_b, floor(year * 12), floor(lat / 30))
)

select
    * exclude (north_deg, north_by_difference, north_squared, by_latitude_k)
    replace (difference_k - by_latitude_k as difference_k, dtb_k - by_latitude_k as dtb_k)
from gradients
order by satellite_a, satellite_b, year, event_id
