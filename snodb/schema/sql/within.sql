-- internal.if_matched raises while the query is bound, so no filter can optimise the check away.
create macro internal.within(relation, max_km, max_seconds, satellites) as table
select *
from query_table(internal.if_matched(relation, max_km, max_seconds, satellites))
where
    distance_km <= max_km
    and abs(dt_s) <= max_seconds
    and internal.is_chosen(satellites, satellite_a, satellite_b)
    and internal.has_matched_views([satellite_a, instrument_a, satellite_b, instrument_b], fov_a, fov_b);

create macro matchups_within(max_km, max_seconds, satellites := null) as table
from internal.within('matchups', max_km, max_seconds, satellites);
comment on macro table matchups_within is '`matchups` for narrower criteria.';

create macro matchup_channels_within(max_km, max_seconds, satellites := null) as table
from internal.within('matchup_channels', max_km, max_seconds, satellites);
comment on macro table matchup_channels_within is '`matchup_channels` for narrower criteria.';

create macro regression_inputs_within(max_km, max_seconds, satellites := null) as table
from internal.within('regression_inputs', max_km, max_seconds, satellites);
comment on macro table regression_inputs_within is '`regression_inputs` for narrower criteria.';

create macro bias_within(max_km, max_seconds, satellites := null) as table
with narrowed as (from internal.within('matchup_channels', max_km, max_seconds, satellites))
from bias_of('narrowed');
comment on macro table bias_within is '`bias` for narrower criteria.';

create macro sample_sufficiency_within(max_km, max_seconds, satellites := null) as table
with narrowed as (from internal.within('matchup_channels', max_km, max_seconds, satellites))
from sample_sufficiency_of('narrowed');
comment on macro table sample_sufficiency_within is '`sample_sufficiency` for narrower criteria.';
