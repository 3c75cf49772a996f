create macro planck_radiance(temperature_k, wavenumber_per_cm) as
    1.1910429723971884e-5 * wavenumber_per_cm * wavenumber_per_cm * wavenumber_per_cm
    / (exp(1.4387768775039338e0 * wavenumber_per_cm / temperature_k) - 1);
comment on macro planck_radiance is 'Radiance of a black body, in mW/(m² sr cm⁻¹).';

create macro planck_temperature(radiance, wavenumber_per_cm) as
    case when radiance > 0 then
        1.4387768775039338e0 * wavenumber_per_cm / ln(
            1 + 1.1910429723971884e-5 * wavenumber_per_cm * wavenumber_per_cm * wavenumber_per_cm
            / radiance
        )
    end;
comment on macro planck_temperature is 'Temperature of a black body of that radiance, in K.';

-- Cold space is 2.73 K and about 2 K of side lobes (Zou and Wang 2011).
create macro internal.cold_radiance(wavenumber_per_cm) as planck_radiance(4.78e0, wavenumber_per_cm);

create macro internal.slope(cold_count, warm_count, warm_target_k, wavenumber_per_cm) as
    (planck_radiance(warm_target_k, wavenumber_per_cm) - internal.cold_radiance(wavenumber_per_cm))
    / nullif(warm_count - cold_count, 0);

create macro two_point_radiance(earth_count, cold_count, warm_count, warm_target_k, wavenumber_per_cm) as
    internal.cold_radiance(wavenumber_per_cm)
    + internal.slope(cold_count, warm_count, warm_target_k, wavenumber_per_cm)
    * (earth_count - cold_count);
comment on macro two_point_radiance is 'R_L: the radiance on the line through the two targets.';

create macro nonlinear_term(earth_count, cold_count, warm_count, warm_target_k, wavenumber_per_cm) as
    pow(internal.slope(cold_count, warm_count, warm_target_k, wavenumber_per_cm), 2)
    * (earth_count - cold_count) * (earth_count - warm_count);
comment on macro nonlinear_term is 'Z: what mu multiplies. Negative between the targets.';

create macro decimal_year(time) as
    2001 + (epoch(time::timestamp) - epoch(timestamp '2001-01-01')) / (365.25e0 * 86400);
comment on macro decimal_year is 'The time in years of 365.25 days, with 2001.0 at its new year.';

-- The two rates count from Zou and Wang's epochs, so that their coefficients apply as printed.
create macro calibrated_radiance(linear_radiance, z, time, delta_r, delta_r_rate, mu, mu_rate) as
    linear_radiance - (delta_r + delta_r_rate * (decimal_year(time) - 2001))
    + (mu + mu_rate * (decimal_year(time) - 1998)) * z;
comment on macro calibrated_radiance is 'R = R_L - delta_r + mu Z, with the drifts of both.';

-- The slope of Planck's function, which at these frequencies is constant to 1 part in 10⁴.
create macro internal.per_kelvin(wavenumber_per_cm) as
    1.1910429723971884e-5 / 1.4387768775039338e0 * wavenumber_per_cm * wavenumber_per_cm;

-- Z of an operational temperature, in K², with the cold target at 2.7 K (Grody et al. 2004).
create macro internal.grody_z_k2(tb_k, warm_target_k) as (tb_k - 2.7e0) * (warm_target_k - tb_k);

-- `own` is a row of `coefficients`. Without mu, a solution shifts the temperature that the file gave.
create macro internal.calibrated_k(tb_k, linear_radiance, z, warm_target_k, time, wavenumber_per_cm, own) as
    planck_temperature(
        calibrated_radiance(
            if(
                own.mu is null or own.applies_to = 'operational',
                planck_radiance(tb_k, wavenumber_per_cm),
                linear_radiance
            ),
            case
                when own.mu is null then 0
                when own.applies_to = 'linear' then z
                else -internal.grody_z_k2(tb_k, warm_target_k) * pow(internal.per_kelvin(wavenumber_per_cm), 2)
            end,
            time, own.delta_r, own.delta_r_rate, coalesce(own.mu, 0), coalesce(own.mu_rate, 0)
        ),
        wavenumber_per_cm
    );
