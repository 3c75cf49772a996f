-- One channel's ocean means by pair and pentad, in the units of solver_rows.sql.
with source as (
    select * from ocean_differences where $solution::varchar is null
    union all by name
    select * from calibrated_ocean_differences where solution = $solution
),

sides as (
    select
        satellite_a, satellite_b, n_footprints as n, decimal_year(mean_time) as year, dtb_k,
        coalesce(linear_radiance_a, planck_radiance(tb_a_k, $wavenumber)) / $per_kelvin as linear_a,
        coalesce(linear_radiance_b, planck_radiance(tb_b_k, $wavenumber)) / $per_kelvin as linear_b,
        coalesce(warm_target_k_a, 285) as warm_a_k,
        coalesce(warm_target_k_b, 285) as warm_b_k,
        planck_radiance(warm_a_k, $wavenumber) / $per_kelvin as warm_a,
        planck_radiance(warm_b_k, $wavenumber) / $per_kelvin as warm_b,
        internal.cold_radiance($wavenumber) / $per_kelvin as cold,
        z_a, z_b,
    from source
    where
        period = 'pentad' and instrument = $instrument and channel = $channel
        and list_has_all($satellites::varchar[], [satellite_a, satellite_b])
        and (z_a is not null) = list_contains($with_counts::varchar[], satellite_a)
        and (z_b is not null) = list_contains($with_counts::varchar[], satellite_b)
    -- A thin pentad is mostly weather.
    qualify n >= greatest(100, median(n) over (partition by satellite_a, satellite_b) / 4)
)

select
    satellite_a, satellite_b, n, year, dtb_k, warm_a_k, warm_b_k,
    linear_b - linear_a as difference_k,
    coalesce(sides.z_a / $per_kelvin, (linear_a - cold) * (linear_a - warm_a) * $per_kelvin) as z_a,
    coalesce(sides.z_b / $per_kelvin, (linear_b - cold) * (linear_b - warm_b) * $per_kelvin) as z_b,
    avg((linear_a + linear_b) / 2) over (partition by satellite_a, satellite_b) as usual_scene_k,
    (usual_scene_k - cold) * (usual_scene_k - warm_a) * $per_kelvin as steady_z_a,
    (usual_scene_k - cold) * (usual_scene_k - warm_b) * $per_kelvin as steady_z_b,
from sides
order by satellite_a, satellite_b, year
