-- Which points are best, which cannot be told from the best, and which one to take.

-- The ways to rank that the arguments leave open, the most wanted first. A given output keeps what
-- the model declares about it, unless it is ranked the other way round.
CREATE MACRO _rankings(declared, y, against, maximize) AS [
    {
        y: coalesce(y::VARCHAR, way['y']),
        against: coalesce(against, if(y IS NULL, way['against'], declared[-1].against)),
        maximize: coalesce(maximize::BOOLEAN, y IS NULL AND way['maximize']),
        requires: if(way['maximize'] = coalesce(maximize::BOOLEAN, y IS NULL AND way['maximize']), way['requires'], NULL),
        size: if(way['maximize'] = coalesce(maximize::BOOLEAN, y IS NULL AND way['maximize']), way['size'], NULL),
        pairing: way['pairing']
    }
    FOR way IN list_resize(
        [each FOR each IN declared IF y IS NULL OR each['y'] = y], if(y IS NULL, len(declared), 1)
    )
];

-- The points that another one clearly beats in `a` and at least equals in `b`.
CREATE MACRO _beaten(relation) AS TABLE
WITH bounds AS (
    SELECT DISTINCT a + margin AS a_high, min(b) OVER (ORDER BY a + margin) AS least_b
    FROM query_table(relation)
)
SELECT position
FROM query_table(relation) AS own ASOF JOIN bounds ON own.a - own.margin > bounds.a_high
WHERE least_b <= b;

CREATE MACRO _margin(se, runs) AS coalesce(se * _t95(greatest(runs - 1, 1)), 0);

CREATE MACRO _ranking(sweep, ways) AS TABLE
WITH estimates AS MATERIALIZED (
    FROM _statistics_among(
        sweep,
        list_distinct(flatten([
            [way['y'], way['against']] || [need['output'] FOR need IN coalesce(way['requires'], [])]
            FOR way IN ways
        ])),
        _among('y', [way['y'] FOR way IN ways], (_model(sweep)).metrics)
        AND _among('against', [way['against'] FOR way IN ways], (_model(sweep)).metrics)
    )
),
-- The first way that can rank every point with runs, or else the last.
taken AS (
    SELECT ways[min(number)] AS way
    FROM range(1, len(ways) + 1) AS numbers(number)
    WHERE number = len(ways)
        OR ways[number].y NOT IN (SELECT metric FROM estimates WHERE runs > 0 AND mean IS NULL)
),
scores AS MATERIALIZED (
    SELECT position, point_id, main.runs, main.mean, main.se,
        other.mean AS against_mean, other.se AS against_se,
        if(taken.way.maximize, -main.mean, main.mean) AS cost,
        list_product([(params ->> side)::DOUBLE FOR side IN taken.way.size]) AS size,
        coalesce((params ->> taken.way.pairing.parameter) = taken.way.pairing.value, false) AS is_paired,
        -- Generated data is new in each replicate, so that only the splits of a dataset overlap.
        if((params ->> 'dataset') != '', (params ->> taken.way.pairing.share)::DOUBLE, 0) AS share
    FROM estimates AS main JOIN estimates AS other USING (position, point_id)
    JOIN _points ON _points.id = point_id, taken
    WHERE main.metric = taken.way.y AND other.metric = taken.way.against
),
needs AS (
    SELECT unnest(way.requires) AS need, generate_subscripts(way.requires, 1) AS number FROM taken
),
-- Requirements count in order: to miss one is worse than to miss all later ones.
misses AS (
    SELECT position, pow(2, -number) AS weight, estimates.mean < need.low OR estimates.mean > need.high AS is_missed,
        min(if(is_missed, NULL, cost)) OVER (PARTITION BY number) - min(cost) OVER (PARTITION BY number)
            > need.worth AS is_waived
    FROM scores JOIN estimates USING (position) JOIN needs ON metric = need.output
),
flaws AS (
    SELECT position, sum(weight) AS flaw FROM misses WHERE is_missed AND is_waived IS NOT true GROUP BY position
),
judged AS MATERIALIZED (
    SELECT scores.*,
        if(cost IS NULL, NULL, coalesce(flaw, 0) = min(coalesce(flaw, 0)) FILTER (cost IS NOT NULL) OVER ()) AS eligible,
        -- Without a size, requirements change which point is chosen, and neither ranks nor ties.
        size IS NULL OR eligible AS competes
    FROM scores LEFT JOIN flaws USING (position)
),
best AS (FROM judged ORDER BY competes DESC NULLS LAST, cost NULLS LAST, position LIMIT 1),
paired_runs AS NOT MATERIALIZED (
    FROM (
        SELECT point_id, seed, replicate, COLUMNS(lambda c: list_contains([way['y'] FOR way IN ways], c))::DOUBLE
        FROM query_table(_view(sweep, '_{}_runs', _among('y', [way['y'] FOR way IN ways], (_model(sweep)).metrics)))
        WHERE len([way FOR way IN ways IF way['pairing'] IS NOT NULL]) > 0
    )
    UNPIVOT (value FOR metric IN (* EXCLUDE (point_id, seed, replicate)))
),
paired_costs AS MATERIALIZED (
    SELECT point_id, replicate, if(taken.way.maximize, -value, value) AS cost
    FROM _planned(sweep, 'paired_runs'), taken
    WHERE metric = taken.way.y AND point_id IN (SELECT point_id FROM judged WHERE is_paired AND cost IS NOT NULL)
),
pairs AS (
    SELECT own.point_id, count(*) AS pairs,
        list_avg(list_sort(list(own.cost - rival.cost))) AS paired_gap,
        list_stddev_samp(list_sort(list(own.cost - rival.cost))) AS deviation
    FROM paired_costs AS own JOIN paired_costs AS rival USING (replicate)
    WHERE rival.point_id = (SELECT point_id FROM best)
    GROUP BY own.point_id
),
tests AS (
    SELECT own.*, coalesce(paired_gap, own.cost - best.cost) AS gap,
        -- More splits of the same rows add less and less information (Nadeau and Bengio 2003).
        coalesce(
            deviation * sqrt(1 / pairs + own.share / (1 - own.share)),
            sqrt(own.se * own.se + best.se * best.se)
        ) AS gap_se,
        own.competes AND if(
            pairs > 1,
            gap <= greatest(gap_se, _t_quantile(0.05, greatest(pairs - 1, 1)) * deviation / sqrt(pairs)),
            _is_tied(gap, own.se, own.runs, best.se, best.runs, count(own.cost) FILTER (own.competes) OVER ())
        ) AS tied
    FROM judged AS own LEFT JOIN pairs USING (point_id), best
),
picked AS (
    SELECT position FROM tests WHERE eligible AND (size IS NULL OR tied) ORDER BY size, cost, position LIMIT 1
),
measured AS (FROM scores WHERE cost IS NOT NULL AND against_mean IS NOT NULL),
by_cost AS (SELECT position, cost AS a, _margin(se, runs) AS margin, against_mean AS b FROM measured),
by_against AS (SELECT position, against_mean AS a, _margin(against_se, runs) AS margin, cost AS b FROM measured),
beaten AS (FROM _beaten('by_cost') UNION FROM _beaten('by_against')),
verdicts AS (
    SELECT position, point_id, runs, mean, se, tied, against_mean, eligible, chosen,
        if(cost IS NULL, NULL, rank() OVER (
            ORDER BY chosen AND size IS NOT NULL DESC, competes DESC NULLS LAST, cost NULLS LAST
        )) AS rank,
        if(cost IS NULL OR against_mean IS NULL, NULL, position NOT IN (FROM beaten)) AS on_front,
        if(size IS NULL, NULL, gap) AS difference,
        if(size IS NULL, NULL, if(position = (SELECT position FROM best), 0, gap_se)) AS difference_se
    FROM (SELECT *, position IN (FROM picked) AS chosen FROM tests)
)
SELECT rank, point.*, runs, mean, se, tied, against_mean, on_front,
    verdicts.chosen, verdicts.eligible, verdicts.difference, verdicts.difference_se
FROM verdicts JOIN _parameters(sweep) AS point USING (point_id)
ORDER BY rank NULLS LAST, position;

CREATE MACRO ranking(sweep, y := NULL, against := NULL, maximize := NULL) AS TABLE
FROM _ranking(sweep, _rankings((_model(sweep)).defaults.ranking, y, against, maximize));
