create view matchups as
select
    event_id,
    satellite_a, instrument_a, time_a, fov_a, lat_a, lon_a, zenith_deg_a,
    satellite_b, instrument_b, time_b, fov_b, lat_b, lon_b, zenith_deg_b,
    distance_km, dt_s, month, source_id_a, source_id_b,
from internal.matchups;
comment on view matchups is 'One row is a pair of footprints.';

-- By subscript, since DuckDB reads every list that is unnested, whether a query needs it or not.
create view matchup_channels as
select
    event_id,
    satellite_a, instrument_a, time_a, fov_a, lat_a, lon_a, zenith_deg_a,
    satellite_b, instrument_b, time_b, fov_b, lat_b, lon_b, zenith_deg_b,
    distance_km, dt_s, month,
    case when lat_a >= 0 then 'north' else 'south' end as hemisphere,
    temperature_kind_a, temperature_kind_b,
    own_channel as channel_a, channel_b[slot] as channel_b,
    tb_k_a[slot] as tb_a_k, tb_k_b[slot] as tb_b_k,
    earth_count_a[slot] as earth_count_a, earth_count_b[slot] as earth_count_b,
    cold_count_a[slot] as cold_count_a, cold_count_b[slot] as cold_count_b,
    warm_count_a[slot] as warm_count_a, warm_count_b[slot] as warm_count_b,
    warm_target_k_a[slot] as warm_target_k_a, warm_target_k_b[slot] as warm_target_k_b,
    channel_source_id_a[slot] as source_id_a, channel_source_id_b[slot] as source_id_b,
    tb_k_b[slot] - tb_k_a[slot] as dtb_k,
from (
    select *, unnest(channel_a) as own_channel, generate_subscripts(channel_a, 1) as slot
    from internal.matchups
);
comment on view matchup_channels is 'One row is a channel that both footprints of a matchup measured.';

create view internal.matchup_radiances as
select
    pair.*,
    a.wavenumber_per_cm as wavenumber_per_cm_a,
    b.wavenumber_per_cm as wavenumber_per_cm_b,
    two_point_radiance(earth_count_a, cold_count_a, warm_count_a, warm_target_k_a, a.wavenumber_per_cm)
        as linear_radiance_a,
    two_point_radiance(earth_count_b, cold_count_b, warm_count_b, warm_target_k_b, b.wavenumber_per_cm)
        as linear_radiance_b,
    nonlinear_term(earth_count_a, cold_count_a, warm_count_a, warm_target_k_a, a.wavenumber_per_cm)
        as z_a,
    nonlinear_term(earth_count_b, cold_count_b, warm_count_b, warm_target_k_b, b.wavenumber_per_cm)
        as z_b,
from matchup_channels as pair
inner join internal.channels as a on a.instrument = instrument_a and a.channel = channel_a
inner join internal.channels as b on b.instrument = instrument_b and b.channel = channel_b;

create view regression_inputs as
select *
from internal.matchup_radiances
where z_a is not null and z_b is not null;
comment on view regression_inputs is 'One row is a channel of a matchup in which both sounders have counts.';
