create view calibrated_observations as
with applied as (
    select
        solution,
        observations.* replace (
            internal.calibrated_k(
                tb_k, linear_radiance, z, warm_target_k, time, wavenumber_per_cm, own
            ) as tb_k
        ),
        observations.tb_k as tb_before_k,
    from observations
    inner join coefficients as own using (satellite, instrument, channel)
)

from applied
where tb_k is not null;
comment on view calibrated_observations is 'One row is an observation with one solution applied to tb_k.';

create view calibrated_matchups as
with applied as (
    select
        a.solution,
        pair.* exclude (dtb_k) replace (
            internal.calibrated_k(
                tb_a_k, linear_radiance_a, z_a, warm_target_k_a, time_a, wavenumber_per_cm_a, a
            ) as tb_a_k,
            internal.calibrated_k(
                tb_b_k, linear_radiance_b, z_b, warm_target_k_b, time_b, wavenumber_per_cm_b, b
            ) as tb_b_k
        ),
        dtb_k as dtb_before_k,
    from internal.matchup_radiances as pair
    inner join coefficients as a
        on a.satellite = satellite_a and a.instrument = instrument_a and a.channel = channel_a
    inner join coefficients as b
        on b.satellite = satellite_b and b.instrument = instrument_b and b.channel = channel_b
        and b.solution = a.solution
)

select *, tb_b_k - tb_a_k as dtb_k
from applied
where tb_a_k is not null and tb_b_k is not null;
comment on view calibrated_matchups is
    'One row is a channel of a matchup with one solution applied to tb_a_k, tb_b_k and dtb_k.';

create view calibrated_bias as
with before as (
    select
        solution as stratum, satellite_a, satellite_b, instrument_a, instrument_b, channel_a, channel_b,
        avg(dtb_before_k) as bias_before_k
    from calibrated_matchups
    group by all
)

select
    stratum as solution, satellite_a, satellite_b, channel_a, channel_b,
    n, n_events, bias_before_k, bias_k, std_k, se_k, instrument_a, instrument_b,
from internal.bias_by('calibrated_matchups', solution)
inner join before using (stratum, satellite_a, satellite_b, instrument_a, instrument_b, channel_a, channel_b)
order by solution, satellite_a, satellite_b, channel_a;
comment on view calibrated_bias is 'One row is a channel of a pair: its bias before and after one solution.';

create view calibrated_ocean_differences as
with applied as (
    select
        a.solution, satellite_a, satellite_b, pair.instrument, pair.channel, period, period_start,
        n_footprints, mean_time, linear_radiance_a, linear_radiance_b, z_a, z_b,
        warm_target_k_a, warm_target_k_b,
        internal.calibrated_k(
            pair.tb_a_k, linear_radiance_a, z_a, warm_target_k_a, mean_time, wavenumber_per_cm, a
        ) as tb_a_k,
        internal.calibrated_k(
            pair.tb_b_k, linear_radiance_b, z_b, warm_target_k_b, mean_time, wavenumber_per_cm, b
        ) as tb_b_k,
        dtb_k as dtb_before_k,
    from ocean_differences as pair
    inner join internal.channels using (instrument, channel)
    inner join coefficients as a
        on a.satellite = satellite_a and a.instrument = pair.instrument and a.channel = pair.channel
    inner join coefficients as b
        on b.satellite = satellite_b and b.instrument = pair.instrument and b.channel = pair.channel
        and b.solution = a.solution
)

select *, tb_b_k - tb_a_k as dtb_k
from applied
where tb_a_k is not null and tb_b_k is not null;
comment on view calibrated_ocean_differences is 'One row is a row of ocean_differences with one solution applied.';
