create view solutions as
select solution, instrument, channel, method, reference, options, inputs, snodb_version, solved_at
from internal.solutions
union all by name
select distinct solution, instrument, channel, 'published' as method, '{"source": "' || source || '"}' as inputs
from internal.published;
comment on view solutions is 'One row is a channel of a solution, with what it was made from.';

-- `terms` has four items a satellite, and `covariance` is their square matrix, row by row.
create view coefficients as
with by_satellite as (
    select
        * exclude (satellite, note, shift_mhz, shift_mhz_se),
        unnest(shift_mhz) as shift_mhz,
        unnest(shift_mhz_se) as shift_mhz_se,
        unnest(note) as note,
        unnest(satellite) as satellite,
        4 * unnest(range(len(solutions.satellite))) as first,
        len(terms) + 1 as diagonal_step,
    from internal.solutions
)

select
    solution, satellite, channel,
    terms[first + 1] as delta_r,
    terms[first + 2] as delta_r_rate,
    terms[first + 3] as mu,
    terms[first + 4] as mu_rate,
    sqrt(covariance[first * diagonal_step + 1]) as delta_r_se,
    sqrt(covariance[(first + 2) * diagonal_step + 1]) as mu_se,
    sqrt(covariance[(first + 1) * diagonal_step + 1]) as delta_r_rate_se,
    sqrt(covariance[(first + 3) * diagonal_step + 1]) as mu_rate_se,
    instrument, applies_to, note, shift_mhz, shift_mhz_se,
from by_satellite
union all by name
select * exclude (source) from internal.published;
comment on view coefficients is 'One row is a satellite and channel of a solution.';

create view reference_mu_curves as
select
    solution, instrument, channel, reference,
    unnest(trial_mu) as trial_mu, unnest(warm_signal_k) as warm_signal_k, unnest(rms_k) as rms_k,
    closed_form_mu, searched_mu,
from internal.solutions;
comment on view reference_mu_curves is
    'One row is a trial mu of a reference, and what it leaves in the ocean-mean differences.';
