-- Takes `effects` out of one satellite's side of solver_rows, and drops its rows that have none.
create or replace temp table solver_rows as
select
    solver_rows.* replace (
        difference_k + coalesce(if(satellite_a = $satellite, effect_k, -effect_k), 0) as difference_k
    ),
from solver_rows
left join (select *, $satellite as satellite from effects) as effects
    on satellite = if(satellite_a = $satellite, satellite_a, satellite_b)
    and time = if(satellite_a = $satellite, time_a, time_b)
    and fov = if(satellite_a = $satellite, fov_a, fov_b)
where effect_k is not null or $satellite not in (satellite_a, satellite_b)
