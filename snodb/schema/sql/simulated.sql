create view simulated_observations as
select satellite, instrument, time, fov, channel, tb_k::double as simulated_k, made_from
from internal.simulated
where shift_mhz = 0;
comment on view simulated_observations is 'One row is a channel of a matched footprint, as the forward model has it.';

create macro internal.less_simulated(relation) as table
select
    pair.* replace (dtb_k - (b.simulated_k - a.simulated_k) as dtb_k),
    a.simulated_k as simulated_k_a,
    b.simulated_k as simulated_k_b,
    a.made_from as made_from_a,
    b.made_from as made_from_b,
from query_table(relation) as pair
inner join simulated_observations as a
    on a.satellite = satellite_a and a.instrument = instrument_a
    and a.time = time_a and a.fov = fov_a and a.channel = channel_a
inner join simulated_observations as b
    on b.satellite = satellite_b and b.instrument = instrument_b
    and b.time = time_b and b.fov = fov_b and b.channel = channel_b
-- The difference between two models would pass for one between the sounders.
where starts_with(a.made_from, 'table ') = starts_with(b.made_from, 'table ');

create view double_differences as from internal.less_simulated('matchup_channels');
comment on view double_differences is
    'One row is a row of matchup_channels whose dtb_k is observed less simulated, b less a.';

create view internal.at_nominal_frequency as
with shifts as (
    select solution, satellite, instrument, channel, shift_mhz from coefficients where shift_mhz <> 0
),

effects as (
    select solution, satellite, instrument, channel, time, fov, effect_k::double as effect_k
    from internal.simulated
    inner join shifts using (satellite, instrument, channel, shift_mhz)
),

applied as (
    select
        pair.* exclude (dtb_k) replace (
            tb_a_k - coalesce(a.effect_k, 0) as tb_a_k, tb_b_k - coalesce(b.effect_k, 0) as tb_b_k
        ),
        (a.effect_k is not null)::integer + (b.effect_k is not null)::integer as n_adjusted,
    from calibrated_matchups as pair
    left join effects as a
        on a.solution = pair.solution and a.satellite = satellite_a and a.instrument = instrument_a
        and a.time = time_a and a.fov = fov_a and a.channel = channel_a
    left join effects as b
        on b.solution = pair.solution and b.satellite = satellite_b and b.instrument = instrument_b
        and b.time = time_b and b.fov = fov_b and b.channel = channel_b
)

select *, tb_b_k - tb_a_k as dtb_k
from applied
where n_adjusted = (
    select count(*)
    from shifts
    where
        shifts.solution = applied.solution
        and (satellite, instrument, channel)
        in ((satellite_a, instrument_a, channel_a), (satellite_b, instrument_b, channel_b))
);

create view adjusted_matchups as
select * exclude (n_adjusted) from internal.at_nominal_frequency where n_adjusted > 0;
comment on view adjusted_matchups is
    'One row is a row of calibrated_matchups with a shifted channel, moved back to the nominal frequency.';

create view calibrated_double_differences as
select * exclude (n_adjusted) from internal.less_simulated('internal.at_nominal_frequency');
comment on view calibrated_double_differences is
    'One row is a row of double_differences with one solution applied, its frequency shift included.';

create view shift_curves as
select
    solution, instrument, channel,
    unnest(trial_shift_mhz) as trial_shift_mhz,
    unnest(antarctic_amplitude_k) as antarctic_amplitude_k,
    unnest(arctic_amplitude_k) as arctic_amplitude_k,
from internal.solutions;
comment on view shift_curves is 'One row is a trial frequency shift, and the seasonal cycles that it leaves.';
