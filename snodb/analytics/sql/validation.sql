-- `collocated` has sums by satellite and reference point. A point counts once, however many
-- footprints are near it, and the points of one hour, which share a pass, are one cluster.
with points as (
    select
        satellite, instrument, channel, point,
        any_value(time_us) // 3600000000 as hour,
        sum(n) as n_footprints,
        sum(columns('^(before_k|after_k|slope_.)$')) / sum(n),
    from collocated
    group by satellite, instrument, channel, point
),

centred as (
    select *, before_k - avg(before_k) over own as off_before_k, after_k - avg(after_k) over own as off_after_k
    from points
    window own as (partition by satellite, instrument, channel)
),

errors as (
    select
        satellite, instrument, channel,
        count(*) as n_hours,
        sqrt(sum(before * before) * count(*) / nullif(count(*) - 1, 0)) / sum(n) as clustered_before_k,
        sqrt(sum(after * after) * count(*) / nullif(count(*) - 1, 0)) / sum(n) as clustered_k,
    from (
        select satellite, instrument, channel, hour, count(*) as n, sum(off_before_k) as before, sum(off_after_k) as after
        from centred
        group by all
    )
    group by all
)

select
    satellite, channel,
    count(*) as n,
    n_hours,
    sum(n_footprints)::bigint as n_footprints,
    avg(before_k) as bias_before_k,
    stddev(before_k) as std_before_k,
    -- A few clusters can agree by chance.
    if(n_hours > 1, greatest(clustered_before_k, std_before_k / sqrt(n)), null) as se_before_k,
    avg(after_k) as bias_k,
    stddev(after_k) as std_k,
    if(n_hours > 1, greatest(clustered_k, std_k / sqrt(n)), null) as se_k,
    instrument,
    [avg(slope_0), avg(slope_1), avg(slope_2), avg(slope_3)] as slopes,
from points
inner join errors using (satellite, instrument, channel)
inner join internal.satellites using (satellite)
group by satellite, instrument, channel, n_hours, clustered_before_k, clustered_k, launch_date
order by instrument, channel, launch_date
