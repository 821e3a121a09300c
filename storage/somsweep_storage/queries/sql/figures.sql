-- What the figures draw, beyond the public tables.

-- One metric at every point. Where runs are censored, its floor counts them at the cap.
CREATE MACRO _estimates(sweep, y, statistic) AS TABLE
SELECT point_id, own.runs,
    if(statistic = 'mean', own.mean, own.median) AS estimate,
    if(statistic = 'mean', own.mean - own.se, own.median_low) AS low,
    if(statistic = 'mean', own.mean + own.se, own.median_high) AS high,
    CASE WHEN own.censored > 0 THEN if(statistic = 'mean', capped.mean, capped.median) END AS floor,
    (_points.theory ->> y)::DOUBLE AS theory
FROM _statistics(sweep, _uncapped(sweep, y)) AS own
JOIN _statistics(sweep, coalesce(_bound_of(sweep, _uncapped(sweep, y)), '')) AS capped USING (point_id)
JOIN _points ON _points.id = point_id
ORDER BY own.position;

-- The points behind `exponents`, with their lines in the order of its rows.
CREATE MACRO _fitted_points(
    sweep, x, y, statistic, x_min := NULL, x_max := NULL, along := []
) AS TABLE
WITH series_values AS (FROM _series_values(sweep, [y]))
SELECT min(position) OVER (PARTITION BY line) AS line_number, point_id, x_value, estimate,
    estimate_se, dropped
FROM _line_points(sweep, x, y, statistic, x_min, x_max, along, 'series_values')
ORDER BY line_number, x_value;

-- The share of runs that have not ended by each time, thinned to steps of a thousandth.
CREATE MACRO _survival(sweep, y) AS TABLE
WITH counts AS (
    SELECT point_id, time, count(ended) AS endings, count(*) AS runs
    FROM (
        SELECT point_id, COLUMNS(lambda c: c = _bound_of(sweep, y)) AS time,
            COLUMNS(lambda c: c = y) AS ended
        FROM _planned(sweep, _view(sweep, '_{}_runs'))
    )
    WHERE time IS NOT NULL
    GROUP BY ALL
),
shares AS (
    SELECT point_id, time, 1 - sum(endings) OVER rising / sum(runs) OVER whole AS share,
        time = max(time) OVER whole AS is_last
    FROM counts
    WINDOW whole AS (PARTITION BY point_id), rising AS (PARTITION BY point_id ORDER BY time)
)
SELECT point_id, time, share
FROM shares
QUALIFY is_last OR row_number() OVER (PARTITION BY point_id, ceil(1000 * share) ORDER BY time) = 1
ORDER BY point_id, time;

-- The greatest mean that each output has at any point. One that has none is left out.
CREATE MACRO _levels(sweep) AS TABLE
WITH means AS (
    SELECT point_id, avg(coalesce(COLUMNS(lambda c: _is_metric(sweep, c))::DOUBLE, 'nan'::DOUBLE))
    FROM _planned(sweep, _view(sweep, '_{}_runs'))
    GROUP BY point_id
)
SELECT metric AS output, max(value) AS level
FROM (FROM means UNPIVOT (value FOR metric IN (* EXCLUDE (point_id))))
WHERE NOT isnan(value)
GROUP BY ALL
UNION ALL
SELECT series, max(list_max(ys))
FROM _planned(sweep, _view(sweep, '_{}_series'))
WHERE len(ys) > 0
GROUP BY ALL;

-- How often each point has each value of y, in units of its mean or median if one is named.
-- Censored runs have no value, but they have a cap if the model gives y a lower bound.
CREATE MACRO _scaled_values(sweep, y, statistic) AS TABLE
WITH counts AS (
    SELECT point_id, value, bound, count(*) AS copies
    FROM (
        SELECT point_id, COLUMNS(lambda c: c = y)::DOUBLE AS value,
            COLUMNS(lambda c: c = coalesce(_bound_of(sweep, y), y))::DOUBLE AS bound
        FROM _planned(sweep, _view(sweep, '_{}_runs'))
    )
    WHERE bound IS NOT NULL OR _bound_of(sweep, y) IS NULL
    GROUP BY ALL
),
scales AS (
    SELECT point_id, CASE statistic WHEN 'mean' THEN mean WHEN 'median' THEN median ELSE 1 END AS scale
    FROM _statistics(sweep, if(statistic IS NULL, '', y))
)
SELECT point_id, copies, value / scale AS value, if(counts.value IS NULL, bound / scale, NULL) AS cap
FROM counts JOIN scales USING (point_id)
WHERE scale > 0;

CREATE MACRO _extents(sweep, y, statistic := NULL) AS TABLE
SELECT point_id, sum(copies)::BIGINT AS runs, min(cap) AS cap,
    coalesce(sum(copies) FILTER (value IS NULL), 0)::BIGINT AS censored,
    coalesce(sum(copies) FILTER (value <= 0), 0)::BIGINT AS not_positive,
    median(value) FILTER (value > 0) AS typical, max(value) AS greatest
FROM _scaled_values(sweep, y, statistic)
GROUP BY point_id
HAVING count(value) + count(cap) > 0;

-- Each point's density, as a share of all its runs: the area lacks those that are censored. On a
-- logarithmic scale it is per decade. Rice's rule gives the number of bins. Their edges keep to the
-- least step between two values, or whole numbers would fill them unevenly.
CREATE MACRO _histogram(sweep, y, logarithmic, statistic := NULL) AS TABLE
WITH all_values AS (
    SELECT *, sum(copies) OVER (PARTITION BY point_id) AS total,
        min(cap) OVER (PARTITION BY point_id) AS ceiling
    FROM _scaled_values(sweep, y, statistic)
),
shown AS (
    SELECT *, value - lag(value) OVER (PARTITION BY point_id ORDER BY value) AS gap
    FROM all_values
    WHERE value > 0 OR (value <= 0 AND NOT logarithmic)
),
ranges AS (
    SELECT point_id, min(total) AS total, coalesce(min(gap), 0) AS step, min(value) - step / 2 AS origin,
        if(logarithmic, greatest(origin, min(value) / 2), origin) AS first,
        least(max(value) + step / 2, min(ceiling)) AS last,
        least(ceil(2 * cbrt(sum(copies))), 60)::INTEGER AS bins
    FROM shown
    GROUP BY point_id
),
edges AS (
    SELECT DISTINCT point_id, total, step, last, if(k = 0 OR step = 0, first, greatest(first, origin + step * round((
        CASE WHEN logarithmic THEN first * pow(last / first, k / bins) ELSE first + (last - first) * k / bins END
        - origin
    ) / step))) AS x_from
    FROM ranges, range(bins) AS numbers(k)
),
bins AS (
    SELECT point_id, total, x_from, lead(x_from, 1, last) OVER (PARTITION BY point_id ORDER BY x_from) AS x_to
    FROM edges
    WHERE x_from < last OR step = 0
),
counts AS (
    SELECT shown.point_id, x_from, sum(copies) AS copies
    FROM shown ASOF JOIN bins ON shown.point_id = bins.point_id AND value >= x_from
    GROUP BY ALL
)
SELECT point_id, x_from, x_to, coalesce(copies, 0)::BIGINT AS runs,
    runs / total / nullif(CASE WHEN logarithmic THEN log10(x_to / x_from) ELSE x_to - x_from END, 0) AS density,
    density * sqrt((1 - runs / total) / greatest(runs, 1)) AS se
FROM bins LEFT JOIN counts USING (point_id, x_from)
ORDER BY point_id, x_from;

CREATE MACRO _within(x, x_min, x_max) AS x >= coalesce(x_min, x) AND x <= coalesce(x_max, x);

-- The points at which the series y has values in a range. This is far less work than their means.
CREATE MACRO _reaches(sweep, y, x_min := NULL, x_max := NULL) AS TABLE
SELECT point_id, max(len([x FOR x IN xs[:len(ys)] IF _within(x, x_min, x_max)])) AS places,
    any_value((_points.theory ->> y) IS NOT NULL) AS has_theory
FROM _planned(sweep, _view(sweep, '_{}_series')) JOIN _points ON _points.id = point_id
WHERE series = y
GROUP BY point_id
HAVING places > 0;

CREATE MACRO _series_points(sweep, y, x_min := NULL, x_max := NULL) AS TABLE
SELECT point_id, x, mean, se, theory FROM series(sweep, y := y) WHERE _within(x, x_min, x_max);
