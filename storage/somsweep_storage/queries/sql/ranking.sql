-- Which points are best, and which cannot be told from the best.

-- The normal quantile with upper tail p, to 5e-4 (Abramowitz and Stegun 26.2.23).
CREATE MACRO _normal_from_root(r) AS
r - (2.515517 + r * (0.802853 + r * 0.010328)) / (1 + r * (1.432788 + r * (0.189269 + r * 0.001308)));

CREATE MACRO _upper_normal(p) AS _normal_from_root(sqrt(-2 * ln(p)));

-- Student's quantile for a normal one, by Wallace's formula; within 2% from 2 degrees of freedom.
CREATE MACRO _student(z, dof) AS
sqrt(dof * (exp(least(pow(z * (8 * dof + 3) / (8 * dof + 1), 2) / dof, 700)) - 1));

CREATE MACRO ranking(
    sweep, y := 'quantization_error', against := 'topographic_error', maximize := false
) AS TABLE
WITH scores AS (
    SELECT position, point_id, main.runs, main.mean, main.se, other.mean AS against_mean,
        if(maximize, -main.mean, main.mean) AS cost,
        count(main.mean) OVER () AS rivals
    FROM _statistics(sweep, y, _among('y', [y], (_model(sweep)).metrics)) AS main
    JOIN _statistics(sweep, against, _among('against', [against], (_model(sweep)).metrics)) AS other
        USING (position, point_id)
),
best AS (FROM scores ORDER BY cost NULLS LAST, position LIMIT 1),
-- Welch's test against the best, one-sided, at 5% shared among the rivals.
tests AS (
    SELECT scores.*, scores.cost - best.cost AS gap,
        pow(scores.se, 2) + pow(best.se, 2) AS variance,
        pow(variance, 2) / nullif(pow(scores.se, 4) / (scores.runs - 1) + pow(best.se, 4) / (best.runs - 1), 0) AS dof,
        _upper_normal(0.05 / greatest(scores.rivals - 1, 1)) AS z,
        min(scores.against_mean) OVER (
            ORDER BY scores.cost NULLS LAST, scores.against_mean NULLS LAST
            GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS least_before
    FROM scores, best
),
verdicts AS (
    SELECT position, point_id, runs, mean, se, against_mean,
        if(cost IS NULL, NULL, rank() OVER (ORDER BY cost NULLS LAST)) AS rank,
        gap = 0 OR gap <= if(variance = 0, 0, _student(z, dof) * sqrt(variance)) AS tied,
        if(cost IS NULL, NULL, against_mean < coalesce(least_before, 'inf'::DOUBLE)) AS on_front
    FROM tests
)
SELECT rank, point.*, runs, mean, se, tied, against_mean, on_front
FROM verdicts JOIN _parameters(sweep) AS point USING (point_id)
ORDER BY rank NULLS LAST, position;
