create view calibrated_observations as
with applied as (
    select
        solution,
        observations.* replace (
            internal.calibrated_k(
                tb_k, linear_radiance, z, time, wavenumber_per_cm, delta_r, delta_r_rate, mu, mu_rate
            ) as tb_k
        ),
        observations.tb_k as tb_before_k,
    from observations
    inner join coefficients using (satellite, instrument, channel)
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
                tb_a_k, linear_radiance_a, z_a, time_a, wavenumber_per_cm_a,
                a.delta_r, a.delta_r_rate, a.mu, a.mu_rate
            ) as tb_a_k,
            internal.calibrated_k(
                tb_b_k, linear_radiance_b, z_b, time_b, wavenumber_per_cm_b,
                b.delta_r, b.delta_r_rate, b.mu, b.mu_rate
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
    select solution as stratum, satellite_a, satellite_b, channel_a, channel_b, avg(dtb_before_k) as bias_before_k
    from calibrated_matchups
    group by all
)

select
    stratum as solution, satellite_a, satellite_b, channel_a, channel_b,
    n, n_events, bias_before_k, bias_k, std_k, se_k,
from internal.bias_by('calibrated_matchups', solution)
inner join before using (stratum, satellite_a, satellite_b, channel_a, channel_b)
order by solution, satellite_a, satellite_b, channel_a;
comment on view calibrated_bias is 'One row is a channel of a pair: its bias before and after one solution.';
