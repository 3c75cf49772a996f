-- 0.1 K at 95%, as in Zou's study of short overlaps. Fewer than ten events cannot show their own
-- scatter, and so never suffice.
create macro internal.sufficiency(biases) as table
select
    *,
    ceil(pow(1.959963984540054e0 * std_k / 0.1e0, 2))::bigint as n_required,
    case when se_k is null then 1 when se_k = 0 then n else least(n, pow(std_k / se_k, 2)) end
        as n_effective,
    coalesce(n_effective >= n_required and n_events >= 10, false) as is_sufficient,
from query_table(biases);

create macro sample_sufficiency_of(relation) as table
with biases as (from bias_of(relation))
from internal.sufficiency('biases');
comment on macro table sample_sufficiency_of is
    'The columns of `sample_sufficiency` for a named selection of matchup_channels.';

create view sample_sufficiency as from sample_sufficiency_of('matchup_channels');
comment on view sample_sufficiency is
    'One row is a channel of a pair: whether its matchups fix the bias to 0.1 K at 95% confidence.';
