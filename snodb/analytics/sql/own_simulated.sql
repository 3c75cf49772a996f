-- The rows of the user's table, `given`, that belong to one of `wanted`. Its times may be
-- rounded, by less than a scan takes.
with own as (
    select * exclude (time), time + interval 2 seconds as latest
    from given
    where satellite = $satellite and instrument = $instrument
)

select
    time, own.fov, own.channel, shift_mhz, tb_k,
    coalesce(dtb_k, tb_k - max(tb_k) filter (shift_mhz = 0) over (partition by time, own.fov, own.channel))
        as effect_k,
from own
asof join wanted on own.fov = wanted.fov and latest >= time
where latest - time <= interval 4 seconds
order by all
