-- Which points are best, and which cannot be told from the best.

-- The ways to rank that the arguments leave open, the most wanted first.
CREATE MACRO _rankings(declared, y, against, maximize) AS if(
    y IS NULL,
    [{y: way['y'], against: coalesce(against, way['against']), maximize: coalesce(maximize::BOOLEAN, way['maximize'])} FOR way IN declared],
    [{y: y::VARCHAR, against: coalesce(against, declared[-1].against), maximize: coalesce(maximize::BOOLEAN, false)}]
);

CREATE MACRO _ranking(sweep, ways) AS TABLE
WITH estimates AS (
    FROM _statistics_among(
        sweep, list_distinct([way['y'] FOR way IN ways] || [way['against'] FOR way IN ways]),
        _among('y', [way['y'] FOR way IN ways], (_model(sweep)).metrics)
        AND _among('against', [way['against'] FOR way IN ways], (_model(sweep)).metrics)
    )
),
-- The first way that can rank every point with runs, or else the last.
chosen AS (
    SELECT ways[min(number)] AS way
    FROM range(1, len(ways) + 1) AS numbers(number)
    WHERE number = len(ways)
        OR ways[number].y NOT IN (SELECT metric FROM estimates WHERE runs > 0 AND mean IS NULL)
),
scores AS (
    SELECT position, point_id, main.runs, main.mean, main.se, other.mean AS against_mean,
        if(chosen.way.maximize, -main.mean, main.mean) AS cost,
        count(main.mean) OVER () AS rivals
    FROM estimates AS main JOIN estimates AS other USING (position, point_id), chosen
    WHERE main.metric = chosen.way.y AND other.metric = chosen.way.against
),
best AS (FROM scores ORDER BY cost NULLS LAST, position LIMIT 1),
-- Welch's test against the best, one-sided, at 5% shared among the rivals.
tests AS (
    SELECT scores.*, scores.cost - best.cost AS gap,
        pow(scores.se, 2) + pow(best.se, 2) AS variance,
        pow(variance, 2) / nullif(pow(scores.se, 4) / (scores.runs - 1) + pow(best.se, 4) / (best.runs - 1), 0) AS dof,
        0.05 / greatest(scores.rivals - 1, 1) AS tail,
        min(scores.against_mean) OVER (
            ORDER BY scores.cost NULLS LAST, scores.against_mean NULLS LAST
            GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS least_before
    FROM scores, best
),
verdicts AS (
    SELECT position, point_id, runs, mean, se, against_mean,
        if(cost IS NULL, NULL, rank() OVER (ORDER BY cost NULLS LAST)) AS rank,
        gap = 0 OR gap <= if(variance = 0, 0, _t_quantile(tail, dof) * sqrt(variance)) AS tied,
        if(cost IS NULL, NULL, against_mean < coalesce(least_before, 'inf'::DOUBLE)) AS on_front
    FROM tests
)
SELECT rank, point.*, runs, mean, se, tied, against_mean, on_front
FROM verdicts JOIN _parameters(sweep) AS point USING (point_id)
ORDER BY rank NULLS LAST, position;

CREATE MACRO ranking(sweep, y := NULL, against := NULL, maximize := NULL) AS TABLE
FROM _ranking(sweep, _rankings((_model(sweep)).defaults.ranking, y, against, maximize));
