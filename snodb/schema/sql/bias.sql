-- The matchups of an event share weather and footprints, so the standard error is clustered by
-- event: the spread of the events' summed residuals, with the usual G / (G - 1).
create macro internal.bias_of_events(events) as table
with centred as (
    select *, sum(n_in_event * mean_k) over pair / sum(n_in_event) over pair as pair_mean_k
    from query_table(events)
    window pair as (
        partition by satellite_a, satellite_b, channel_a, channel_b, instrument_a, instrument_b, stratum
    )
)

select
    satellite_a, satellite_b, channel_a, channel_b, stratum,
    sum(n_in_event)::bigint as n,
    count(*) as n_events,
    any_value(pair_mean_k) as bias_k,
    sqrt(sum(n_in_event * (variance_k2 + pow(mean_k - pair_mean_k, 2))) / nullif(n - 1, 0)) as std_k,
    sqrt(sum(pow(n_in_event * (mean_k - pair_mean_k), 2)) * n_events / nullif(n_events - 1, 0)) / n
        as se_k,
    instrument_a, instrument_b,
from centred
group by satellite_a, satellite_b, channel_a, channel_b, instrument_a, instrument_b, stratum
order by satellite_a, satellite_b, instrument_a, instrument_b, channel_a, channel_b, stratum;

create macro internal.bias_by(relation, label) as table
with by_event as (
    select
        satellite_a, satellite_b, channel_a, channel_b, instrument_a, instrument_b,
        label as stratum,
        event_id,
        count(*) as n_in_event,
        avg(dtb_k) as mean_k,
        var_pop(dtb_k) as variance_k2,
    from query_table(relation)
    group by all
)

from internal.bias_of_events('by_event');

create macro bias_of(relation) as table
select * exclude (stratum) from internal.bias_by(relation, true);
comment on macro table bias_of is
    'The columns of `bias` for a named selection of matchup_channels, such as a CTE.';

create view bias as from bias_of('matchup_channels');
comment on view bias is 'One row is a channel of a pair: its mean difference, b - a.';

create view bias_by_month as
select satellite_a, satellite_b, channel_a, channel_b, stratum as month, n, n_events, bias_k, std_k, se_k,
    instrument_a, instrument_b,
from internal.bias_by('matchup_channels', month);
comment on view bias_by_month is 'One row is a channel of a pair in one month.';

create view bias_by_hemisphere as
select satellite_a, satellite_b, channel_a, channel_b, stratum as hemisphere, n, n_events, bias_k, std_k, se_k,
    instrument_a, instrument_b,
from internal.bias_by('matchup_channels', hemisphere);
comment on view bias_by_hemisphere is 'One row is a channel of a pair in one hemisphere.';

-- Binning on one side's temperature would turn its noise into a slope, so the mean of both is used.
create view bias_by_scene_temperature as
select satellite_a, satellite_b, channel_a, channel_b, stratum as scene_k, n, n_events, bias_k, std_k, se_k,
    instrument_a, instrument_b,
from internal.bias_by('matchup_channels', floor((tb_a_k + tb_b_k) / 2 / 5) * 5 + 2.5e0);
comment on view bias_by_scene_temperature is 'One row is a channel of a pair in a 5 K bin of scene temperature.';
