create view internal.scan_health as
with by_channel as (
    select
        satellite, instrument, month, time as scan_time, fov[1] as fov, scan_quality is null as is_lone,
        unnest(channel) as channel,
        unnest(cold_count) as cold_count,
        unnest(warm_count) as warm_count,
        unnest(warm_target_k) as warm_target_k,
        unnest(warm_count_difference) as difference,
    from internal.scans
),

-- Level-1b has two samples of the warm target. A table has their mean, so successive scans stand in.
differenced as (
    select *, difference / sqrt(2) as noise_counts from by_channel where not is_lone
    union all
    select
        by_channel.*,
        case when abs(epoch(scan_time - lag(scan_time) over successive) / scan_period_s - 1) < 0.1 then
            (warm_count - lag(warm_count) over successive) * sqrt(n_target_samples / 2)
        end as noise_counts,
    from by_channel
    inner join internal.instruments using (instrument)
    where is_lone and coalesce(warm_count, warm_target_k) is not null
    window successive as (partition by satellite, instrument, month, channel, fov order by scan_time)
)

select
    satellite, instrument, channel, scan_time, cold_count, warm_count, warm_target_k,
    internal.per_kelvin(wavenumber_per_cm) / internal.slope(cold_count, warm_count, warm_target_k, wavenumber_per_cm)
        as gain_counts_per_k,
    noise_counts / gain_counts_per_k as noise_sample_k,
    month, noise_counts,
from differenced
inner join internal.channels using (instrument, channel);

create view scan_health as select * exclude (noise_counts) from internal.scan_health;
comment on view scan_health is
    'One row is a live channel of a scan, or of a footprint from a table: its targets, gain and noise.';

create view instrument_health as
with periods as (select unnest(['day', 'month']) as period),

measured as (
    select
        satellite, instrument, channel, month, period,
        if(period = 'day', scan_time::date, month) as period_start,
        count(gain_counts_per_k) as n_usable,
        avg(gain_counts_per_k) as gain_counts_per_k,
        case
            -- A few scans that fail the screening are spikes. Many are the noise itself.
            when count(noise_sample_k) < 0.98 * count(noise_counts) and count(noise_counts) >= 10
                then sqrt(avg(pow(noise_counts, 2))) / avg(scan.gain_counts_per_k)
            when count(noise_sample_k) >= 10 then sqrt(avg(pow(noise_sample_k, 2)))
        end as nedt_k,
        avg(cold_count) as cold_count,
        avg(warm_count) as warm_count,
        avg(warm_target_k) as warm_target_k,
    from internal.scan_health as scan, periods
    group by all
),

-- Level-1b holds every channel, so one that is absent from a scan is dead there.
scanned as (
    select
        satellite, instrument, month, period,
        if(period = 'day', time::date, month) as period_start,
        count(*) as n_scans,
        bool_or(scan_quality is not null) as is_level1b,
    from internal.scans, periods
    group by all
)

select
    satellite, instrument, channel, period, period_start, n_scans,
    coalesce(n_usable, 0) / n_scans as usable_share,
    gain_counts_per_k, nedt_k, cold_count, warm_count, warm_target_k, month,
from scanned
inner join internal.channels using (instrument)
left join measured using (satellite, instrument, channel, month, period, period_start)
where is_level1b or n_usable is not null;
comment on view instrument_health is 'One row is a channel over a day or a month: its gain, noise and targets.';
