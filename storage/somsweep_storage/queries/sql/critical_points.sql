-- The threshold of a linear instability, from a spectrum y measured at several x below it.
--
-- A mode's power grows as x^2 / (1 - (x / threshold)^2). So x^2 / power is a straight line in x^2,
-- which reaches zero at that mode's threshold. The mode with the lowest threshold is the critical
-- one. Below, a mode's `gain` is 1 / threshold^2, which stays finite for modes that never grow.

CREATE MACRO _critical_points(sweep, x, y, x_min, x_max) AS TABLE
WITH line_points AS (FROM _lines(sweep, x, [])),
samples AS (
    SELECT line, line_points.x_value, place, spectrum.x_value AS k, replicate, value
    FROM _series_values(
        sweep, [y], _among('x', [x], (_model(sweep)).numeric) AND _among('y', [y], (_model(sweep)).series)
    ) AS spectrum
    JOIN line_points USING (point_id)
    WHERE line_points.x_value > 0
        AND line_points.x_value BETWEEN coalesce(x_min, 0) AND coalesce(x_max, 'inf'::DOUBLE)
),
-- Errors come from a jackknife: everything is redone without each tenth of the replicates. Fold -1
-- has them all.
folds AS (SELECT DISTINCT line, unnest([-1, replicate % 10]) AS fold FROM samples),
inverses AS (
    SELECT line, fold, place, k, x_value, pow(x_value, 2) AS u,
        u * count(*) / nullif(sum(value ORDER BY replicate), 0) AS v
    FROM samples JOIN folds USING (line)
    WHERE replicate % 10 != fold
    GROUP BY line, fold, place, k, x_value
),
-- A fit for every choice of the largest x to use. All powers have about the same relative error.
sums AS (
    SELECT line, fold, place, k, x_value AS x_last, count(*) OVER upward AS points,
        v < 20 * min(v) OVER (PARTITION BY line, fold, x_value) AS strong,
        list({u: u, v: v, w: pow(v, -2)}) OVER upward AS terms,
        list_sum([t.w FOR t IN terms]) AS w,
        list_sum([t.w * t.u FOR t IN terms]) AS wu,
        list_sum([t.w * t.v FOR t IN terms]) AS wv,
        list_sum([t.w * t.u * t.u FOR t IN terms]) AS wuu,
        list_sum([t.w * t.u * t.v FOR t IN terms]) AS wuv
    FROM inverses
    WINDOW upward AS (PARTITION BY line, fold, place ORDER BY x_value)
),
gains AS (
    SELECT line, fold, place, k, x_last, points, strong,
        (wu * wv - w * wuv) / (wuu * wv - wu * wuv) AS gain
    FROM sums
    WHERE points > 1 AND wuu * wv > wu * wuv
),
-- Near and above the threshold the power saturates and the line is lost. Stop before the first x
-- that comes within 2.5% of the threshold that it and the smaller ones give. Modes under a twentieth
-- of the strongest are no candidates: other modes drive them more than the inputs do.
reaches AS (
    SELECT line, x_last, max(points) AS points, arg_max(place, gain) AS peak,
        bool_or(max(gain) * pow(x_last, 2) > 0.95) OVER (PARTITION BY line ORDER BY x_last) AS saturated
    FROM gains
    WHERE fold = -1 AND strong
    GROUP BY line, x_last
),
chosen AS (
    FROM reaches WHERE NOT saturated QUALIFY x_last = max(x_last) OVER (PARTITION BY line)
),
-- The top of the parabola through the critical mode and its neighbours.
tops AS (
    SELECT line, fold, any_value(chosen.points) AS points,
        max(gain) FILTER (place = peak - 1) AS before,
        max(gain) FILTER (place = peak) AS middle,
        max(gain) FILTER (place = peak + 1) AS after,
        if(2 * middle > before + after, (after - before) / (2 * (2 * middle - before - after)), 0) AS shift,
        middle + coalesce(shift * (after - before) / 4, 0) AS top,
        max(k) FILTER (place = peak) + shift * (max(k) - min(k)) / 2 AS top_k
    FROM gains JOIN chosen USING (line, x_last)
    WHERE abs(place - peak) <= 1
    GROUP BY line, fold
),
estimates AS (
    SELECT line, fold, points, if(top > 0, pow(top, -0.5), NULL) AS threshold,
        if(top > 0, 2 * pi() / top_k, NULL) AS length
    FROM tops
),
jackknife AS (
    SELECT line, count(*) - 1 AS dof,
        if(count(threshold) = count(*), sqrt(dof * var_pop(threshold ORDER BY fold)), NULL) AS se,
        if(count(length) = count(*), sqrt(dof * var_pop(length ORDER BY fold)), NULL) AS length_se
    FROM estimates
    WHERE fold >= 0
    GROUP BY line
    HAVING count(*) > 1
),
planned AS (SELECT line, min(position) AS position, count(*) AS total FROM line_points GROUP BY line)
SELECT shared.* EXCLUDE (line), whole.threshold AS critical, se,
    critical - _t95(jackknife.dof) * se AS low, critical + _t95(jackknife.dof) * se AS high,
    whole.length AS wavelength, jackknife.length_se AS wavelength_se,
    coalesce(whole.points, 0) AS points, planned.total - coalesce(whole.points, 0) AS points_dropped,
    CASE
        WHEN whole.points IS NULL THEN 'fewer than two points below the threshold'
        WHEN critical IS NULL THEN 'no mode grows'
        WHEN se IS NULL THEN 'too few runs for an error'
        WHEN points_dropped > 0 THEN 'left out: outside the x range, without runs, or saturated'
    END AS note
FROM planned
JOIN _line_parameters(sweep, x, 'line_points') AS shared USING (line)
LEFT JOIN (FROM estimates WHERE fold = -1) AS whole USING (line)
LEFT JOIN jackknife USING (line)
ORDER BY position;

CREATE MACRO critical_points(sweep, x := NULL, y := NULL, x_min := NULL, x_max := NULL) AS TABLE
FROM _critical_points(
    sweep, coalesce(x, (_model(sweep)).defaults.critical.x, ''),
    coalesce(y, (_model(sweep)).defaults.critical.y, ''), x_min, x_max
);
