-- Each satellite's orbit in the months of its matchups, and how its warm target follows the Sun.
with sides as (
    select satellite_a as satellite, time_a as time, warm_target_k_a[1] as warm_target_k from internal.matchups
    union all
    select satellite_b, time_b, warm_target_k_b[1] from internal.matchups
),

days as (
    select satellite, date_trunc('day', time) as day, avg(warm_target_k) as warm_target_k
    from sides
    where list_contains($satellites, satellite)
    group by all
),

spans as (select satellite, min(day) as first_day, max(day) + interval 1 day as last_day from days group by all),

orbits as (
    select
        satellite, epoch,
        beta_angle_deg(epoch, inclination_deg, node_deg) as beta_deg,
        crossing_time_h(epoch, node_deg) as crossing_h,
    from (from elements where drop_reason is null)
    inner join spans using (satellite)
    where epoch between first_day - interval 7 days and last_day
),

following as (
    select days.satellite, corr(warm_target_k, abs(beta_deg)) as correlation
    from days
    asof inner join orbits on days.satellite = orbits.satellite and day >= epoch
    where day < epoch + interval 7 days
    group by all
    having count(warm_target_k) >= 10 and stddev(warm_target_k) > 0.01
)

select
    satellite,
    min(beta_deg) as least_beta_deg,
    max(beta_deg) as greatest_beta_deg,
    arg_min(crossing_h, epoch) as first_crossing_h,
    arg_max(crossing_h, epoch) as last_crossing_h,
    any_value(correlation) as correlation,
from orbits
left join following using (satellite)
group by satellite
