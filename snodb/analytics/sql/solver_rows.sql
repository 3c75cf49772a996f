-- One channel's matchups, in kelvin: radiances and Z are divided by the slope of Planck's function.
-- Views at different angles see different air, so only equal angles are compared.
create or replace temp table solver_rows as
with source as (
    select * from internal.matchup_radiances where $solution::varchar is null
    union all by name
    select * exclude (solution, dtb_before_k) from calibrated_matchups where solution = $solution
),

sides as (
    select
        satellite_a, satellite_b, instrument_a, instrument_b, channel_a, channel_b,
        event_id, distance_km, dtb_k, time_a, time_b, fov_a, fov_b, lat_a, lat_b - lat_a as north_deg,
        z_a is not null as has_counts_a,
        z_b is not null as has_counts_b,
        coalesce(linear_radiance_a, planck_radiance(tb_a_k, $wavenumber)) / $per_kelvin as linear_a,
        coalesce(linear_radiance_b, planck_radiance(tb_b_k, $wavenumber)) / $per_kelvin as linear_b,
        -- A side without a warm target gets a nominal one, for the shape of its Z.
        coalesce(warm_target_k_a, 285) as warm_a_k,
        coalesce(warm_target_k_b, 285) as warm_b_k,
        planck_radiance(warm_a_k, $wavenumber) / $per_kelvin as warm_a,
        planck_radiance(warm_b_k, $wavenumber) / $per_kelvin as warm_b,
        internal.cold_radiance($wavenumber) / $per_kelvin as cold,
    from source
    where
        instrument_a = $instrument and instrument_b = $instrument and channel_a = $channel
        and (fov_a = fov_b or fov_a + fov_b = $n_views + 1)
        and distance_km <= $max_km and abs(dt_s) <= $max_seconds
        and not list_has_any($excluded::varchar[], [satellite_a, satellite_b])
)

select
    * exclude (linear_a, linear_b, warm_a, warm_b, cold),
    linear_b - linear_a as difference_k,
    (linear_a + linear_b) / 2 as scene_k,
    -- Z = (R_L - Rc)(R_L - Rw), which is the papers' product of counts written in radiances.
    (linear_a - cold) * (linear_a - warm_a) * $per_kelvin as z_a,
    (linear_b - cold) * (linear_b - warm_b) * $per_kelvin as z_b,
    (scene_k - cold) * (scene_k - (warm_a + warm_b) / 2) * $per_kelvin as z_mean,
from sides
