-- How many of each event's matchups have each row of `effects`.
select satellite_a, satellite_b, event_id, "row", count(*) as n
from solver_rows
inner join effects
    on time = if(satellite_a = $satellite, time_a, time_b) and fov = if(satellite_a = $satellite, fov_a, fov_b)
where $satellite in (satellite_a, satellite_b)
group by all
