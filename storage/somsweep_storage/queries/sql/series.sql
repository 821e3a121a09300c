-- Outputs that hold a list of numbers per run.

-- One row per run and place along the axis.
CREATE MACRO _series_values(sweep, names, checks := true) AS TABLE
SELECT point_id, replicate, series, axis,
    unnest(range(len(ys))) AS place, unnest(xs[:len(ys)]) AS x_value, unnest(ys) AS value
FROM _planned(sweep, _view(sweep, '_{}_series', checks))
WHERE list_contains(names, series);

CREATE MACRO _series_means(series_values) AS TABLE
SELECT point_id, series, axis, place, min(x_value) AS x_value, count(*) AS runs,
    sum(value ORDER BY replicate) / runs AS mean,
    stddev_samp(value ORDER BY replicate) / sqrt(runs) AS se
FROM query_table(series_values)
GROUP BY point_id, series, axis, place;

CREATE MACRO _chosen_series(sweep, y) AS if(y IS NULL, (_model(sweep)).series, [y::VARCHAR]);

CREATE MACRO series(sweep, y := NULL) AS TABLE
WITH series_values AS (
    FROM _series_values(
        sweep, _chosen_series(sweep, y), _among('y', _chosen_series(sweep, y), (_model(sweep)).series)
    )
)
SELECT point.*, series, axis, means.x_value AS x, runs, mean, se,
    (_points.theory -> series ->> means.place::INTEGER)::DOUBLE AS theory
FROM _series_means('series_values') AS means
JOIN _plan(sweep) USING (point_id)
JOIN _parameters(sweep) AS point USING (point_id)
JOIN _points ON _points.id = point_id
ORDER BY position, list_position((_model(sweep)).series, series), means.place;
