create macro internal.cell_lat(cell) as cell // 144 * 2.5e0 - 88.75e0;
create macro internal.cell_lon(cell) as cell % 144 * 2.5e0 - 178.75e0;

create view records as
select record, layer, options, inputs, notes, snodb_version, made_at from internal.records;
comment on view records is 'One row is a layer of a climate record, with what it was made from.';

create view record_grids as
select
    record, layer, satellite, period, period_start::date as period_start, is_complete,
    internal.cell_lat(unnest(cell)) as lat,
    internal.cell_lon(unnest(cell)) as lon,
    unnest(n) as n_footprints,
    unnest(tb_k)::double as tb_k,
    unnest(anomaly_k)::double as anomaly_k,
from internal.record_maps;
comment on view record_grids is
    'One row is a cell of 2.5° in a month or pentad, of one satellite or of ''merged''.';

create view record_series as
select
    record, layer, satellite, period, period_start::date as period_start, is_complete,
    region, coverage, tb_k, anomaly_k,
from internal.record_series;
comment on view record_series is 'One row is the area mean of record_grids over a region.';

create view record_trends as
select
    record, layer,
    unnest(region) as region,
    unnest(trend_k_per_decade) as trend_k_per_decade,
    unnest(ci95_k_per_decade) as ci95_k_per_decade,
    unnest(se_k_per_decade) as se_k_per_decade,
    unnest(calibration_se_k_per_decade) as calibration_se_k_per_decade,
    unnest(autocorrelation) as autocorrelation,
    unnest(n_months) as n_months,
    unnest(first_month)::date as first_month,
    unnest(last_month)::date as last_month,
from internal.records;
comment on view record_trends is 'One row is the trend of a region''s merged monthly anomalies.';

create view record_steps as
select
    record, layer, unnest(step_region) as region, unnest(step) as step,
    unnest(step_effect) as effect_k_per_decade,
from internal.records;
comment on view record_steps is 'One row is what a step, or all together, does to a trend.';

create view record_trend_maps as
select
    record, layer,
    internal.cell_lat(unnest(cell)) as lat,
    internal.cell_lon(unnest(cell)) as lon,
    unnest(cell_trend)::double as trend_k_per_decade,
    unnest(cell_ci95)::double as ci95_k_per_decade,
from internal.records;
comment on view record_trend_maps is 'One row is a cell''s trend. Its interval leaves out the calibration.';

create view record_overlaps as
with monthly as (
    select record, layer, region, satellite, launch_date, period_start, anomaly_k
    from record_series
    inner join internal.satellites using (satellite)
    where period = 'month' and is_complete and coverage >= 0.5 and anomaly_k is not null
)

select
    record, layer, region, a.satellite as satellite_a, b.satellite as satellite_b,
    count(*) as n_months,
    avg(b.anomaly_k - a.anomaly_k) as bias_k,
    stddev(b.anomaly_k - a.anomaly_k) as std_k,
from monthly as a
inner join monthly as b using (record, layer, region, period_start)
where (a.launch_date, a.satellite) < (b.launch_date, b.satellite)
group by record, layer, region, a.satellite, b.satellite, a.launch_date, b.launch_date
order by record, layer, region, a.launch_date, b.launch_date;
comment on view record_overlaps is 'One row is a pair''s difference in a region''s monthly anomalies, b - a.';

create view record_warm_target as
select record, layer, unnest(warm_satellite) as satellite, unnest(warm_slope) as k_per_warm_target_k
from internal.records;
comment on view record_warm_target is 'One row is a satellite''s residual warm-target effect.';

-- terms_k has the cosine and sine of each harmonic of the day: first their means over the year,
-- and then what the cosine and the sine of the season multiply.
create view record_diurnal as
with zones as (
    select
        record, layer, unnest(term_instrument) as instrument, unnest(term_channel) as channel,
        unnest(term_zone) as zone, unnest(terms_k) as terms_k,
    from internal.records
),

terms as (
    select * exclude (terms_k), len(terms_k) // 3 as n, unnest(terms_k) as term_k, unnest(range(len(terms_k))) as term
    from zones
)

select
    record, layer, instrument, channel,
    zone // 2 * 10e0 - 85 as lat,
    zone % 2 = 1 as is_ocean,
    calendar_month,
    local_time_h::double as local_time_h,
    sum(
        term_k * cos(pi() * (local_time_h / 12 * (term % n // 2 + 1) - term % 2 / 2))
        * if(term < n, 1, cos(pi() * ((calendar_month - 0.5) / 6 - (term // n - 1) / 2)))
    ) as diurnal_k,
from terms, range(1, 13) as months (calendar_month), range(24) as hours (local_time_h)
group by all;
comment on view record_diurnal is
    'One row is the fitted diurnal cycle of a band of 10°. It holds only near the hours that were seen.';

create view limb_coefficients as
select
    satellite, instrument, month, channel, unnest(fov) as fov, unnest(is_ocean) as is_ocean,
    unnest(predictor) as predictor, unnest(coefficient) as coefficient,
from internal.grids;
comment on view limb_coefficients is 'One row is a term of the sum that turns a view into nadir, as `record` last used it.';
