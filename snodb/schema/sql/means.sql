-- A year has 73 pentads; 29 February joins the twelfth.
create macro internal.is_leap(day) as dayofyear(make_date(year(day), 12, 31)) = 366;

create macro internal.pentad_index(day) as
    (dayofyear(day) - 1 - (internal.is_leap(day) and dayofyear(day) > 60)::integer) // 5;

create macro pentad_start(time) as
    make_date(year(time), 1, 1) + (
        5 * internal.pentad_index(time)
        + (internal.is_leap(time) and internal.pentad_index(time) > 11)::integer
    )::integer;
comment on macro pentad_start is 'The first day of the pentad. A year has 73, and 29 February joins the twelfth.';

create view internal.periods as select unnest(['pentad', 'month']) as period;

create macro internal.period_start(day, period) as
    case period when 'pentad' then pentad_start(day) else date_trunc('month', day)::date end;

create macro internal.mean_time(day, weight) as
    make_timestamp((weighted_avg(epoch(day) + 43200, weight) * 1e6)::bigint);

create view zonal_means as
select
    satellite, instrument, channel, period,
    internal.period_start(day, period) as period_start,
    is_ascending,
    band as lat,
    is_ocean,
    temperature_kind,
    sum(n)::bigint as n_footprints,
    count(*) as n_days,
    internal.mean_time(day, n) as mean_time,
    sum(sum_tb_k) / sum(n) as tb_k,
    sum(sum_linear_radiance) / sum(n) as linear_radiance,
    sum(sum_z) / sum(n) as z,
    sum(sum_warm_target_k) / sum(n) as warm_target_k,
from internal.means, internal.periods
where n > 0
group by
    satellite, instrument, channel, period, period_start, is_ascending, band, is_ocean,
    temperature_kind, sum_z is null, sum_warm_target_k is null;
comment on view zonal_means is
    'One row is the limb-adjusted mean of a channel over a pentad or month, for one node, band of 10° and surface.';

-- Beyond 60° the sea freezes.
create view internal.open_ocean as
select band, ocean_share / sum(ocean_share) over () as area
from internal.bands
where abs(band) < 60;

create view ocean_means as
select
    satellite, instrument, channel, period, period_start, is_ascending, temperature_kind,
    sum(n_footprints)::bigint as n_footprints,
    max(n_days) as n_days,
    sum(area) as coverage,
    weighted_avg(tb_k, area) as tb_k,
    weighted_avg(linear_radiance, area) as linear_radiance,
    weighted_avg(z, area) as z,
    weighted_avg(warm_target_k, area) as warm_target_k,
from zonal_means
inner join internal.open_ocean on lat = band
where is_ocean
group by
    satellite, instrument, channel, period, period_start, is_ascending, temperature_kind,
    z is null, warm_target_k is null;
comment on view ocean_means is
    'One row is the area mean of zonal_means over the ocean within 60° of the equator, for one node.';
