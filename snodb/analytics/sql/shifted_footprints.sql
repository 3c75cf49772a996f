-- One satellite's footprints among solver_rows.
select distinct
    if(satellite_a = $satellite, time_a, time_b) as time,
    if(satellite_a = $satellite, fov_a, fov_b) as fov,
from solver_rows
where $satellite in (satellite_a, satellite_b)
order by all
