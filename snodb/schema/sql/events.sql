create view overpasses as
select
    satellite_a, satellite_b, time_a, time_b, dt_s, lat, lon,
    element_age_a_days, element_age_b_days, crossing_angle_deg, overpass_id,
from internal.overpasses;
comment on view overpasses is 'One row is a predicted crossing of two ground tracks.';

-- Crossings are half an orbit apart. Five minutes allow for poor elements and shallow angles.
create view events as
with spans as (
    select
        event_id, satellite_a, satellite_b,
        min(time_a) as first_time,
        max(time_a) as last_time,
        arg_min(lat_a, (distance_km, time_a, fov_a)) as lat,
        arg_min(lon_a, (distance_km, time_a, fov_a)) as lon,
        count(*) as n,
        min(distance_km) as distance_km,
    from matchups
    group by all
)

select
    spans.*,
    case when crossing.time_a <= last_time + interval 5 minutes then overpass_id end as overpass_id,
from spans
asof left join overpasses as crossing
    on
        crossing.satellite_a = spans.satellite_a
        and crossing.satellite_b = spans.satellite_b
        and crossing.time_a >= first_time - interval 5 minutes;
comment on view events is
    'One row is an encounter of two satellites, the independent sample; the place is that of its closest matchup.';

create view overpasses_without_data as
with minutes as (select distinct satellite, date_trunc('minute', time) as minute from internal.scans)

select
    overpasses.*,
    a.minute is not null as has_footprints_a,
    b.minute is not null as has_footprints_b,
from overpasses
anti join events using (overpass_id)
left join minutes as a on a.satellite = satellite_a and a.minute = date_trunc('minute', time_a)
left join minutes as b on b.satellite = satellite_b and b.minute = date_trunc('minute', time_b);
comment on view overpasses_without_data is 'One row is a predicted overpass that has no matchup.';
