-- A footprint whose node is unknown counts half to each.
create view internal.node_cells as
select
    satellite, instrument, channel, day, band, is_ocean, node, temperature_kind,
    sum(n * share) as n,
    sum(sum_north_deg * share) / sum(n * share) as north_deg,
    sum(sum_tb_k * share) / sum(n * share) as tb_k,
    sum(sum_linear_radiance * share) / sum(n * share) as linear_radiance,
    sum(sum_z * share) / sum(n * share) as z,
    sum(sum_warm_target_k * share) / sum(n * share) as warm_target_k,
    any_value(k_per_north_deg) as k_per_north_deg,
from (
    select
        *,
        unnest(if(is_ascending is null, [false, true], [is_ascending])) as node,
        if(is_ascending is null, 0.5e0, 1e0) as share,
    from internal.means
    where n > 0
)
group by all;

-- Two satellites are compared only in the cells that both saw on the same day, each moved to the
-- latitude midway between them. So a gap in one leaks neither season nor latitude.
create macro internal.band_differences(cells) as table
with launched as (
    from query_table(cells) inner join internal.satellites using (satellite)
),

paired as (
    select
        a.satellite as satellite_a, b.satellite as satellite_b,
        instrument, channel, day, band, is_ocean, node,
        a.temperature_kind as temperature_kind_a, b.temperature_kind as temperature_kind_b,
        2 / (1 / a.n + 1 / b.n) as n,
        (a.k_per_north_deg + b.k_per_north_deg) * (b.north_deg - a.north_deg) / 4 as step_k,
        a.tb_k + step_k as tb_a_k,
        b.tb_k - step_k as tb_b_k,
        a.linear_radiance + step_k * internal.per_kelvin(wavenumber_per_cm) as linear_radiance_a,
        b.linear_radiance - step_k * internal.per_kelvin(wavenumber_per_cm) as linear_radiance_b,
        a.z as z_a, b.z as z_b,
        a.warm_target_k as warm_target_k_a, b.warm_target_k as warm_target_k_b,
        [z_a is null, z_b is null, warm_target_k_a is null, warm_target_k_b is null] as lacks,
    from launched as a
    inner join launched as b using (instrument, channel, day, band, is_ocean, node)
    inner join internal.channels using (instrument, channel)
    where a.launch_date < b.launch_date
),

by_node as (
    select
        satellite_a, satellite_b, instrument, channel, period,
        internal.period_start(day, period) as period_start,
        band, is_ocean, temperature_kind_a, temperature_kind_b, lacks, node,
        sum(n) as n,
        weighted_avg(epoch(day) + 43200, n) as time_s,
        weighted_avg(columns('^(tb_._k|linear_radiance_.|z_.|warm_target_k_.)$'), n),
    from paired, internal.periods
    group by all
)

-- The nodes are 12 hours apart, so their plain mean is free of the odd diurnal harmonics.
select
    satellite_a, satellite_b, instrument, channel, period, period_start,
    band, is_ocean, temperature_kind_a, temperature_kind_b, lacks,
    4 / sum(1 / n) as n,
    avg(columns('^(time_s|tb_._k|linear_radiance_.|z_.|warm_target_k_.)$')),
from by_node
group by all
having count(*) = 2;

create view internal.ocean_cells as
from internal.node_cells
where is_ocean and abs(band) < 60;

create view ocean_differences as
select
    satellite_a, satellite_b, instrument, channel, period, period_start,
    temperature_kind_a, temperature_kind_b,
    round(sum(n))::bigint as n_footprints,
    make_timestamp((weighted_avg(time_s, n * cos(radians(band))) * 1e6)::bigint) as mean_time,
    weighted_avg(
        columns('^(tb_._k|linear_radiance_.|z_.|warm_target_k_.)$'), n * cos(radians(band))
    ),
    weighted_avg(tb_b_k - tb_a_k, n * cos(radians(band))) as dtb_k,
from internal.band_differences('internal.ocean_cells')
group by
    satellite_a, satellite_b, instrument, channel, period, period_start,
    temperature_kind_a, temperature_kind_b, lacks;
comment on view ocean_differences is
    'One row is a channel of a pair over a pentad or month: both ocean means, on the days and in the bands that both saw, with the nodes averaged.';
