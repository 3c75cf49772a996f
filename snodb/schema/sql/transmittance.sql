-- Grody et al. (2004): equations 2, 4, 5 and A2, with Table 1.
create macro internal.msu_depth(channel, pressure_hpa, zenith_deg) as
    pow(pressure_hpa / (internal.msu_peak_hpa(channel) * sqrt(cos(radians(zenith_deg)))), internal.msu_exponent(channel));

create macro msu_transmittance(channel, pressure_hpa, zenith_deg) as
    exp(-internal.msu_depth(channel, pressure_hpa, zenith_deg));
comment on macro msu_transmittance is 'Grody''s closed form, from that pressure to space.';

create macro msu_weight(channel, pressure_hpa, zenith_deg) as
    internal.msu_exponent(channel)
    * internal.msu_depth(channel, pressure_hpa, zenith_deg) * msu_transmittance(channel, pressure_hpa, zenith_deg);
comment on macro msu_weight is 'Its weighting function, for each unit of ln(pressure).';

create macro surface_effect_k(transmittance, emissivity, warming_k) as transmittance * emissivity * warming_k;
comment on macro surface_effect_k is 'The change of a brightness temperature when the surface warms.';

create macro emissivity_effect_k(transmittance, surface_k, emissivity_change) as
    transmittance * transmittance * surface_k * emissivity_change;
comment on macro emissivity_effect_k is 'The same when the emissivity changes; the reflected sky offsets most of it.';
