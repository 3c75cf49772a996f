create view observations as
with by_channel as (
    select
        * exclude (
            channel, channel_source_id, earth_count, tb_k, cold_count, warm_count, warm_target_k,
            channel_flags, a0_e9, a1_e13, a2_e19, wavenumber_per_cm, band_offset_k, band_slope
        ),
        unnest(channel) as channel,
        unnest(channel_source_id) as channel_source_id,
        unnest(earth_count) as earth_counts,
        unnest(tb_k) as given_ks,
        unnest(cold_count) as cold_count,
        unnest(warm_count) as warm_count,
        unnest(warm_target_k) as warm_target_k,
        unnest(channel_flags) as channel_flags,
        unnest(a0_e9) / 1e9 as a0,
        unnest(a1_e13) / 1e13 as a1,
        unnest(a2_e19) / 1e19 as a2,
        unnest(wavenumber_per_cm) as file_wavenumber,
        unnest(band_offset_k) as band_offset_k,
        unnest(band_slope) as band_slope,
    from internal.scans
),

by_view as (
    select
        * exclude (time, fov, lat, lon),
        by_channel.time as scan_time,
        unnest(view_time) as time,
        unnest(fov) as fov,
        unnest(lat) / angle_scale as lat,
        unnest(lon) / angle_scale as lon,
        unnest(zenith) / angle_scale as zenith_deg,
        unnest(earth_counts) as earth_count,
        unnest(given_ks) as given_k,
    from by_channel
    inner join internal.channels using (instrument, channel)
)

select
    satellite,
    instrument,
    time,
    fov,
    lat,
    lon,
    zenith_deg,
    is_ascending,
    channel,
    coalesce(
        given_k,
        (
            planck_temperature(a0 + earth_count * (a1 + earth_count * a2), file_wavenumber)
            - band_offset_k
        ) / band_slope
    ) as tb_k,
    temperature_kind,
    earth_count,
    cold_count,
    warm_count,
    warm_target_k,
    two_point_radiance(earth_count, cold_count, warm_count, warm_target_k, wavenumber_per_cm)
        as linear_radiance,
    nonlinear_term(earth_count, cold_count, warm_count, warm_target_k, wavenumber_per_cm) as z,
    wavenumber_per_cm,
    channel_flags,
    scan_time,
    month,
    channel_source_id as source_id,
from by_view
where coalesce(given_k, earth_count) is not null;
comment on view observations is 'One row is a channel of a footprint.';
