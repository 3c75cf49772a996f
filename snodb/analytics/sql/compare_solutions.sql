-- second - first, in kelvin, on the satellite's monthly zonal means. Where the store has none,
-- on made-up scenes, for which there is no operational temperature to set against R_L.
with shared as (
    select first.satellite, first.instrument, first.channel, first, second
    from coefficients as first
    inner join coefficients as second using (satellite, instrument, channel)
    where first.solution = $first and second.solution = $second
),

seen as (
    select
        satellite, instrument, channel, 'zonal means' as scenes, mean_time as time,
        n_footprints * cos(radians(lat)) as weight, tb_k, linear_radiance, z, warm_target_k,
    from zonal_means
    semi join shared using (satellite, instrument, channel)
    where period = 'month'
),

nominal as (
    select
        satellite, instrument, channel, 'nominal' as scenes,
        launch_date + to_years(age::integer) as time,
        1e0 as weight,
        scene_k::double as tb_k,
        planck_radiance(scene_k, wavenumber_per_cm) as linear_radiance,
        (linear_radiance - internal.cold_radiance(wavenumber_per_cm))
        * (linear_radiance - planck_radiance(285, wavenumber_per_cm)) as z,
        285e0 as warm_target_k,
    from shared
    anti join seen using (satellite, instrument, channel)
    inner join internal.satellites using (satellite)
    inner join internal.channels using (instrument, channel)
    cross join range(200, 261, 10) as scenes_k (scene_k)
    cross join range(6) as ages (age)
),

differences as (
    select
        satellite, instrument, channel, scenes, weight, decimal_year(time) as year,
        case
            when
                scenes <> 'nominal'
                or (first.mu is null or first.applies_to = 'operational')
                = (second.mu is null or second.applies_to = 'operational')
                then
                    internal.calibrated_k(tb_k, linear_radiance, z, warm_target_k, time, wavenumber_per_cm, second)
                    - internal.calibrated_k(tb_k, linear_radiance, z, warm_target_k, time, wavenumber_per_cm, first)
        end as difference_k,
    from (from seen union all by name from nominal)
    inner join shared using (satellite, instrument, channel)
    inner join internal.channels using (instrument, channel)
),

by_month as (
    select
        satellite, instrument, channel, scenes,
        floor(year * 12) as step,
        sum(weight) filter (difference_k is not null) as weight,
        weighted_avg(year, weight) as year,
        weighted_avg(difference_k, weight) as mean_k,
        min(difference_k) as min_k,
        max(difference_k) as max_k,
    from differences
    group by satellite, instrument, channel, scenes, step
)

select
    satellite, channel,
    weighted_avg(mean_k, weight) as mean_k,
    min(min_k) as min_k,
    max(max_k) as max_k,
    case when count(mean_k) >= if(scenes = 'nominal', 2, 12) then 10 * regr_slope(by_month.mean_k, year) end
        as drift_k_per_decade,
    scenes,
from by_month
inner join internal.satellites using (satellite)
group by satellite, instrument, channel, scenes, launch_date
order by instrument, channel, launch_date
