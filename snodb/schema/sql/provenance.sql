create view sources as
select source_id, name, sha256, size_bytes, format, views, notes, ingested_at
from internal.sources
qualify row_number() over (partition by sha256 order by ingested_at desc, views nulls last) = 1;
comment on view sources is 'One row is a file that was ingested, or that an ingested extract was made from.';

create view elements as
select
    satellites.satellite,
    sets.norad_id, object_name, epoch, mean_motion_rev_per_day, eccentricity, inclination_deg,
    node_deg, perigee_deg, mean_anomaly_deg, bstar, drop_reason, sources.name as file, line, source_id,
from internal.elements as sets
left join internal.satellites using (norad_id)
left join sources using (source_id);
comment on view elements is 'One row is an orbital element set, used or dropped.';

create view pairs as from internal.pairs;
comment on view pairs is 'One row is a pair of sounders, with the criteria up to which its matchups are complete.';

create view channels as from internal.channels;
comment on view channels is 'One row is a channel of an instrument.';
