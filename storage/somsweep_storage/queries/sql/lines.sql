-- Lines: a metric y against the parameter x, or the mean of a series y against its axis x.

CREATE MACRO _y(sweep, y) AS coalesce(y, (_model(sweep)).defaults.y);

CREATE MACRO _x(sweep, x, y) AS
coalesce(x, (_model(sweep)).axes[_y(sweep, y)], (_sweep(sweep)).usual_x);

-- What the model declares of y's power laws. stats/validity.py reads it.
CREATE MACRO _declared(sweep, y) AS coalesce((_model(sweep)).laws[_uncapped(sweep, y)], '{}');

-- A setting of the sweep's precision, if that is about the limit of this exponent.
CREATE MACRO _aimed(sweep, x, y, setting) AS CASE
    WHEN ((_sweep(sweep)).aim ->> 'x') = x
        AND _uncapped(sweep, (_sweep(sweep)).aim ->> 'metric') = _uncapped(sweep, y)
    THEN (_sweep(sweep)).aim ->> setting
END;

CREATE MACRO _declared_toward(sweep, x, y) AS
coalesce(((_declared(sweep, y) -> 'toward')::MAP(VARCHAR, VARCHAR))[x], 'large');

CREATE MACRO _toward(sweep, x, y, toward) AS
coalesce(toward, _aimed(sweep, x, y, 'toward'), _declared_toward(sweep, x, y));

CREATE MACRO _without(params, names) AS
json_merge_patch(params, to_json(map(list_distinct(names), list_resize([], list_unique(names)))));

-- Points share a line when they differ only in x and the parameters `along` it. They may differ in
-- their caps too, unless that would put two at one x: those would be the same runs twice.
CREATE MACRO _lines(sweep, x, along) AS TABLE
WITH keys AS MATERIALIZED (
    SELECT position, point_id, params,
        -- An unknown x is refused elsewhere, in better words than those for a bad JSON path.
        (params ->> if(list_contains((_model(sweep)).numeric, x), x, '_'))::DOUBLE AS x_value,
        _without(params, [x] || along || (_model(sweep)).caps)::VARCHAR AS without_caps
    FROM _plan(sweep) JOIN _points ON _points.id = point_id
),
repeated AS (SELECT without_caps FROM keys GROUP BY without_caps, x_value HAVING count(*) > 1)
SELECT position, point_id, x_value,
    if(without_caps IN (FROM repeated), _without(params, [x] || along)::VARCHAR, without_caps) AS line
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
        if(statistic = 'mean', se, median_se) AS estimate_se,
        -- A median's error comes from the spacing of about 2 sqrt(runs) values, each worth a half.
        if(statistic = 'mean', runs - 1, sqrt(runs)) AS dof,
        coalesce(median > 0 AND median_se > 0, false) AS has_median
    FROM _statistics(sweep, _uncapped(sweep, y), _can_fit(sweep, x, y, statistic, along))
    JOIN _lines(sweep, x, along) USING (position, point_id)
    WHERE NOT _is_series(sweep, y)
    UNION ALL
    SELECT point_id, position, point_id, place, x_value, runs, 0, mean, se, runs - 1, false
    FROM _series_means(series_values) JOIN _plan(sweep) USING (point_id)
)
SELECT line, position, point_id, place, x_value, runs, censored, estimate, estimate_se, dof,
    has_median,
    CASE
        WHEN x_value IS NULL THEN 'x is not used'
        WHEN x_value < x_min OR x_value > x_max THEN 'outside the x range'
        WHEN runs = 0 THEN 'no runs yet'
        WHEN censored > 0 AND estimate_se IS NULL THEN 'censored'
        WHEN estimate_se IS NULL THEN 'too few runs for an error'
        WHEN x_value <= 0 OR estimate <= 0 THEN 'not positive'
        WHEN estimate_se = 0 THEN 'no spread'
        WHEN NOT isfinite(x_value + estimate + estimate_se) THEN 'not finite'
    END AS dropped,
    CASE WHEN dropped IS NULL THEN ln(x_value) END AS log_x,
    CASE WHEN dropped IS NULL THEN ln(estimate) END AS log_y,
    CASE WHEN dropped IS NULL THEN pow(estimate / estimate_se, 2) END AS weight
FROM estimates;

CREATE MACRO _common(value) AS if(min(value) = max(value) AND count(value) = count(*), min(value), NULL);

-- The parameters that a line's points share; NULL for those in which they differ.
CREATE MACRO _line_parameters(sweep, x, line_points) AS TABLE
SELECT _common(COLUMNS(lambda c: c NOT IN (x, 'point_id')))
FROM (SELECT line, point_id FROM query_table(line_points))
JOIN _parameters(sweep) USING (point_id)
GROUP BY line;
