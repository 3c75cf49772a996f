create view footprints as
select
    satellite,
    instrument,
    unnest(view_time) as time,
    unnest(fov) as fov,
    unnest(lat) / angle_scale as lat,
    unnest(lon) / angle_scale as lon,
    unnest(zenith) / angle_scale as zenith_deg,
    is_ascending,
    scans.time as scan_time,
    month,
    source_id,
from internal.scans;
comment on view footprints is 'One row is a view of the Earth.';

create view scans as
select
    satellite,
    instrument,
    time as scan_time,
    is_ascending,
    scan_flags,
    problem_codes,
    is_second_oscillator,
    instrument_k,
    thermometer_k,
    month,
    source_id,
from internal.scans
where scan_quality is not null;
comment on view scans is 'One row is a Level-1b scan, with its flags and thermometers.';
