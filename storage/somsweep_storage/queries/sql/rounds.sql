-- What a sweep's next round is planned from.

CREATE MACRO _means(sweep, y) AS TABLE
SELECT position, runs, mean, se FROM _statistics(sweep, _uncapped(sweep, y));

-- The mean steps of a run, as the output y counts them. Without such an output a run is one step.
CREATE MACRO _costs(sweep, y) AS TABLE
SELECT position, point_id, runs, if(_is_metric(sweep, y) AND isfinite(mean), greatest(mean, 1), 1) AS cost
FROM _statistics(sweep, if(_is_metric(sweep, y), coalesce(_bound_of(sweep, y), y), (_model(sweep)).metrics[1]));

CREATE MACRO _limit_errors(sweep, x, y, statistic, toward, along := []) AS TABLE
SELECT verdict, limit_se AS se, [point.id FOR point IN errors.points] AS point_ids, errors.limit AS terms
FROM _laws(sweep, x, y, statistic, NULL, NULL, along, toward)
ORDER BY line_number;
