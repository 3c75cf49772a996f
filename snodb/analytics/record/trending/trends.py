"""Least-squares trends of monthly values, with the uncertainty of Santer et al. (2000)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from snodb.schema.arrays import Array, to_arrow
from snodb.schema.record_tables import TREND_FIGURES

MIN_MONTHS = 24
MIN_COVERAGE = 0.5
_MIN_EFFECTIVE_MONTHS, _SEASONAL_F = 3, 6


@dataclass(frozen=True)
class Trends:
    """In K a decade, by column; NaN where the months are too few."""

    slope: Array
    se: Array
    freedom: Array
    autocorrelation: Array
    squares_k2: Array  # of the residuals

    def ci95(self, other_se: Array | float = 0) -> Array:
        """The half width, with an independent normal error added."""
        from scipy.special import ndtri, stdtrit

        return np.hypot(stdtrit(self.freedom, 0.975) * self.se, ndtri(0.975) * other_se)


def fit_trends(months: Array, values_k: Array, by_season: bool) -> Trends:
    """Values go by [month, column], with NaN in gaps. By season, each calendar month has its own
    mean; that is exact for anomalies that were made from these very months."""
    is_given, values_k = np.isfinite(values_k), np.nan_to_num(values_k)
    groups = np.eye(12)[months % 12] if by_season else np.ones((len(months), 1))
    n_in_group, n = groups.T @ is_given, is_given.sum(axis=0)

    def centred(values: Array) -> Array:
        return is_given * (values - groups @ (groups.T @ (values * is_given) / n_in_group.clip(1)))

    decades, left_k = centred(months[:, None] / 120), centred(values_k)
    spread = (decades**2).sum(axis=0)
    spread = np.where((n >= MIN_MONTHS) & (spread > 1e-9), spread, np.nan)
    slope = (decades * left_k).sum(axis=0) / spread
    left_k -= slope * decades
    squares = (left_k**2).sum(axis=0)
    is_next = is_given[1:] & is_given[:-1] & (np.diff(months) == 1)[:, None]
    lagged = (left_k[1:] * left_k[:-1] * is_next).sum(axis=0) / is_next.sum(axis=0).clip(1)
    autocorrelation = (lagged * (n - 1) / squares.clip(1e-300)).clip(-1, 1)
    positive = autocorrelation.clip(0)
    n_effective = n * (1 - positive) / (1 + positive)
    freedom = np.where(n_effective >= _MIN_EFFECTIVE_MONTHS, n_effective - 2, np.nan)
    variance = squares / (n - np.count_nonzero(n_in_group, axis=0) - 1).clip(1) * (n - 2) / freedom
    return Trends(slope, np.sqrt(variance / spread), freedom, autocorrelation, squares)


def without_seasons(months: Array, values_k: Array) -> Array:
    """Less the cycle that is fitted together with the trend."""
    line_k = np.nan_to_num(fit_trends(months, values_k, True).slope) * months[:, None] / 120
    groups, left_k = np.eye(12)[months % 12], values_k - line_k
    cycle_k = groups.T @ np.nan_to_num(left_k) / (groups.T @ np.isfinite(left_k)).clip(1)
    return values_k - groups @ cycle_k


def has_seasons(months: Array, values_k: Array) -> Array:
    """By an F test, far beyond chance."""
    plain, seasonal = (fit_trends(months, values_k, each).squares_k2 for each in (False, True))
    n = np.isfinite(values_k).sum(axis=0)
    return (plain - seasonal) * (n - 13) > 11 * _SEASONAL_F * seasonal + 1e-9


def calibration_se(months: Array, is_given: Array, draws_k: Array) -> Array:
    drawn_k = np.where(is_given[..., None], draws_k, np.nan).reshape(len(months), -1)
    slopes = fit_trends(months, drawn_k, True).slope
    return np.linalg.norm(slopes.reshape(is_given.shape[1], -1), axis=1)


def trend_table(
    regions: Sequence[str],
    months: Array,
    values_k: Array,
    by_season: bool,
    draws_k: Array | None = None,
) -> pa.Table:
    """Of the regions that have a trend. Draws go by [month, region, draw]."""
    trends, is_given = fit_trends(months, values_k, by_season), np.isfinite(values_k)
    drawn_se = np.full(len(regions), np.nan)
    if draws_k is not None:
        drawn_se = calibration_se(months, is_given, draws_k)
    ci95 = trends.ci95(np.nan_to_num(drawn_se))
    figures = trends.slope, ci95, trends.se, drawn_se, trends.autocorrelation
    days = months.astype("datetime64[M]").astype("datetime64[D]")
    return pa.table(
        {"region": list(regions)}
        | {name: to_arrow(each) for name, each in zip(TREND_FIGURES, figures, strict=True)}
        | {
            "n_months": is_given.sum(axis=0),
            "first_month": days[is_given.argmax(axis=0)],
            "last_month": days[::-1][is_given[::-1].argmax(axis=0)],
        }
    ).filter(np.isfinite(trends.slope))
