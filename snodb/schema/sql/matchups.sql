create view matchups as
select
    event_id,
    satellite_a, instrument_a, time_a, fov_a, lat_a, lon_a, zenith_deg_a,
    satellite_b, instrument_b, time_b, fov_b, lat_b, lon_b, zenith_deg_b,
    distance_km, dt_s, month, source_id_a, source_id_b,
from internal.matchups;
comment on view matchups is 'One row is a pair of footprints.';

create view matchup_channels as
with by_channel as (
    select
        event_id,
        satellite_a, instrument_a, time_a, fov_a, lat_a, lon_a, zenith_deg_a,
        satellite_b, instrument_b, time_b, fov_b, lat_b, lon_b, zenith_deg_b,
        distance_km, dt_s, month,
        case when lat_a >= 0 then 'north' else 'south' end as hemisphere,
        temperature_kind_a, temperature_kind_b,
        unnest(channel_a) as channel_a, unnest(channel_b) as channel_b,
        unnest(tb_k_a) as tb_a_k, unnest(tb_k_b) as tb_b_k,
        unnest(earth_count_a) as earth_count_a, unnest(earth_count_b) as earth_count_b,
        unnest(cold_count_a) as cold_count_a, unnest(cold_count_b) as cold_count_b,
        unnest(warm_count_a) as warm_count_a, unnest(warm_count_b) as warm_count_b,
        unnest(warm_target_k_a) as warm_target_k_a, unnest(warm_target_k_b) as warm_target_k_b,
        unnest(channel_source_id_a) as source_id_a, unnest(channel_source_id_b) as source_id_b,
    from internal.matchups
)

select *, tb_b_k - tb_a_k as dtb_k
from by_channel;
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
