-- Power laws: a metric y against the parameter x, or the mean of a series y against its axis x.

CREATE MACRO _without(params, names) AS
json_merge_patch(params, to_json(map(list_distinct(names), list_resize([], list_unique(names)))));

-- Points share a line when they differ only in x and the parameters `along` it. They may differ in
-- their caps too, unless that would put two at one x: those would be the same runs twice.
CREATE MACRO _lines(sweep, x, along) AS TABLE
WITH keys AS (
    SELECT position, point_id,
        -- An unknown x is refused elsewhere, in better words than those for a bad JSON path.
        (params ->> if(list_contains((_model(sweep)).numeric, x), x, '_'))::DOUBLE AS x_value,
        _without(params, [x] || along) AS with_caps,
        _without(params, [x] || along || (_model(sweep)).caps) AS without_caps,
        count(*) OVER (PARTITION BY without_caps, x_value) > 1 AS repeated
    FROM _plan(sweep) JOIN _points ON _points.id = point_id
)
SELECT position, point_id, x_value,
    if(bool_or(repeated) OVER (PARTITION BY without_caps), with_caps, without_caps)::VARCHAR AS line
FROM keys;

CREATE MACRO _is_series(sweep, y) AS list_contains((_model(sweep)).series, y);

CREATE MACRO _can_fit(sweep, x, y, statistic, along) AS
_among('y', [y], (_model(sweep)).metrics || (_model(sweep)).series)
AND _among('x', [x], if(_is_series(sweep, y), [(_model(sweep)).axes[y]], (_model(sweep)).numeric))
AND _among('statistic', [statistic], if(_is_series(sweep, y), ['mean'], ['mean', 'median']))
AND _among('along', along, (_model(sweep)).params);

-- Each estimate's place on a line, or the reason that it has none. A series is a line by itself.
CREATE MACRO _line_points(sweep, x, y, statistic, x_min, x_max, along, series_values) AS TABLE
WITH estimates AS (
    SELECT line, position, point_id, 0 AS place, x_value, runs, censored,
        if(statistic = 'mean', mean, median) AS estimate,
        if(statistic = 'mean', se, median_se) AS estimate_se
    FROM _statistics(sweep, _uncapped(sweep, y), _can_fit(sweep, x, y, statistic, along))
    JOIN _lines(sweep, x, along) USING (position, point_id)
    WHERE NOT _is_series(sweep, y)
    UNION ALL
    SELECT point_id, position, point_id, place, x_value, runs, 0, mean, se
    FROM _series_means(series_values) JOIN _plan(sweep) USING (point_id)
)
SELECT line, position, point_id, place, x_value, estimate, estimate_se,
    CASE
        WHEN x_value IS NULL THEN 'x is not used'
        WHEN x_value < x_min OR x_value > x_max THEN 'outside the x range'
        WHEN runs = 0 THEN 'no runs yet'
        WHEN censored > 0 AND estimate_se IS NULL THEN 'censored'
        WHEN estimate_se IS NULL THEN 'too few runs for an error'
        WHEN x_value <= 0 OR estimate <= 0 THEN 'not positive'
        WHEN estimate_se = 0 THEN 'no spread'
    END AS dropped,
    CASE WHEN dropped IS NULL THEN ln(x_value) END AS log_x,
    CASE WHEN dropped IS NULL THEN ln(estimate) END AS log_y,
    CASE WHEN dropped IS NULL THEN pow(estimate / estimate_se, 2) END AS weight
FROM estimates;

-- The parameters that a line's points share; NULL for those in which they differ.
CREATE MACRO _line_parameters(sweep, x, line_points) AS TABLE
SELECT list_reduce(list(COLUMNS(lambda c: c NOT IN (x, 'point_id'))), lambda a, b: if(a = b, a, NULL))
FROM (SELECT line, point_id FROM query_table(line_points))
JOIN _parameters(sweep) USING (point_id)
GROUP BY line;

-- Weighted least squares per line. Sums are ordered so that they always round alike.
CREATE MACRO _fits(line_points, series_values) AS TABLE
WITH centres AS (
    SELECT line,
        sum(weight * log_x ORDER BY position, place) / sum(weight ORDER BY position, place) AS centre_x,
        sum(weight * log_y ORDER BY position, place) / sum(weight ORDER BY position, place) AS centre_y
    FROM query_table(line_points)
    GROUP BY line
    HAVING count(DISTINCT log_x) > 1
),
centred AS (
    SELECT line, position, point_id, place, estimate, weight, log_x - centre_x AS dx, log_y - centre_y AS dy
    FROM query_table(line_points) JOIN centres USING (line)
    WHERE dropped IS NULL
),
slopes AS (
    SELECT line, sum(weight * dx * dx ORDER BY position, place) AS spread,
        sum(weight * dx * dy ORDER BY position, place) / spread AS exponent
    FROM centred
    GROUP BY line
),
misfits AS (
    SELECT line,
        sum(weight * pow(dy - exponent * dx, 2) ORDER BY position, place) / nullif(count(*) - 2, 0) AS chi2_dof
    FROM centred JOIN slopes USING (line)
    GROUP BY line
),
-- The values of a series come from the same runs, so their errors are not independent. The runs
-- are: the error is that of the mean of each run's first-order share in the slope.
shares AS (
    SELECT line, replicate, sum(weight * dx / spread * value / estimate ORDER BY place) AS share
    FROM query_table(series_values) JOIN centred USING (point_id, place) JOIN slopes USING (line)
    GROUP BY line, replicate
),
variances AS (
    SELECT line, var_samp(share ORDER BY replicate) / count(*) AS variance FROM shares GROUP BY line
)
SELECT line, exponent, sqrt(greatest(chi2_dof, 1) * coalesce(variance, 1 / spread)) AS se, chi2_dof,
    exp(centre_y - exponent * centre_x) AS prefactor
FROM centres JOIN slopes USING (line) JOIN misfits USING (line) LEFT JOIN variances USING (line);

CREATE MACRO exponents(
    sweep, x, y := 'ordering_time', statistic := 'mean', x_min := NULL, x_max := NULL, along := []
) AS TABLE
WITH series_values AS (FROM _series_values(sweep, [y])),
line_points AS (FROM _line_points(sweep, x, y, statistic, x_min, x_max, along, 'series_values')),
counts AS (
    SELECT line, min(position) AS position, count(log_x) AS points, count(dropped) AS points_dropped,
        count(DISTINCT x_value) AS x_values,
        array_to_string(list_transform(
            map_entries(histogram(dropped)), lambda reason: format('{}: {}', reason.key, reason.value)
        ), '; ') AS reasons
    FROM line_points
    GROUP BY line
)
SELECT shared.* EXCLUDE (line), exponent, se,
    exponent - _z95() * se AS low,
    exponent + _z95() * se AS high,
    points, points_dropped, chi2_dof, prefactor,
    nullif(concat_ws('; ', counts.reasons, CASE
        WHEN counts.x_values = 1 THEN format('one value of {}: name parameters that vary with it in along', x)
        WHEN exponent IS NULL THEN 'fewer than two points left'
    END), '') AS note
FROM counts
JOIN _line_parameters(sweep, x, 'line_points') AS shared USING (line)
LEFT JOIN _fits('line_points', 'series_values') USING (line)
ORDER BY position;

CREATE MACRO local_slopes(
    sweep, x, y := 'ordering_time', statistic := 'mean', x_min := NULL, x_max := NULL, along := []
) AS TABLE
WITH series_values AS (FROM _series_values(sweep, [y])),
line_points AS (FROM _line_points(sweep, x, y, statistic, x_min, x_max, along, 'series_values')),
pairs AS (
    SELECT line, min(position) OVER (PARTITION BY line) AS line_position,
        point_id, lag(place) OVER rising AS place_from, place AS place_to,
        lag(estimate) OVER rising AS estimate_from, estimate AS estimate_to,
        lag(x_value) OVER rising AS x_from, x_value AS x_to,
        (log_y - lag(log_y) OVER rising) / ln(x_to / x_from) AS exponent,
        1 / weight + 1 / lag(weight) OVER rising AS variance
    FROM line_points
    WHERE dropped IS NULL
    WINDOW rising AS (PARTITION BY line ORDER BY x_value, position)
),
paired_runs AS (
    SELECT line, place_to,
        var_samp(later.value / estimate_to - earlier.value / estimate_from ORDER BY later.replicate)
            / count(*) AS paired_variance
    FROM pairs
    JOIN series_values AS later ON later.point_id = pairs.point_id AND later.place = place_to
    JOIN series_values AS earlier ON earlier.point_id = later.point_id
        AND earlier.replicate = later.replicate AND earlier.place = place_from
    GROUP BY line, place_to
)
SELECT shared.* EXCLUDE (line), x_from, x_to, exponent,
    sqrt(coalesce(paired_runs.paired_variance, pairs.variance)) / ln(x_to / x_from) AS se,
    exponent - _z95() * se AS low,
    exponent + _z95() * se AS high
FROM pairs
LEFT JOIN paired_runs USING (line, place_to)
JOIN _line_parameters(sweep, x, 'line_points') AS shared USING (line)
WHERE x_from < x_to
ORDER BY line_position, x_from;
