-- Format 1, as released: never edit it. Times are in UTC when the data has a zone, and as written when it has none.
CREATE SCHEMA store;
CREATE TABLE store.format (version INTEGER);
CREATE SEQUENCE store.run_numbers START 1;

CREATE TABLE store.datasets (dataset INTEGER, fingerprint TEXT, target TEXT, series TEXT[], columns TEXT[]);
-- `series` and `name` count from 1 in the dataset's lists.
CREATE TABLE store.data (dataset INTEGER, series INTEGER, name INTEGER, time TIMESTAMP, issued TIMESTAMP, value DOUBLE);

-- Forecasts belong to no run: `key` stands for everything that determines one, and `digest` for its numbers.
CREATE TABLE store.forecasts (
    id BIGINT, key TEXT, digest TEXT, seconds DOUBLE,
    crossed INTEGER, point_only BOOLEAN, fallback BOOLEAN, notes TEXT, weights TEXT
);
CREATE TABLE store.points (id BIGINT, time TIMESTAMP, point DOUBLE, quantiles DOUBLE[]);

CREATE TABLE store.runs (
    run INTEGER, name TEXT, kind TEXT, started TIMESTAMP, status TEXT, dataset INTEGER,
    timezone TEXT, levels DOUBLE[], metrics TEXT[], details TEXT,
    first_id BIGINT -- the forecasts that the run computed start here
);
CREATE TABLE store.run_forecasts (run INTEGER, method TEXT, series TEXT, origin TIMESTAMP, scored BOOLEAN, id BIGINT);
CREATE TABLE store.failures (
    run INTEGER, method TEXT, series TEXT, origin TIMESTAMP, scored BOOLEAN, error TEXT, traceback TEXT
);
-- `scores` and `counts` follow the run's `metrics`. `shared` marks what every ranked method forecast.
CREATE TABLE store.scores (
    run INTEGER, method TEXT, series TEXT, origin TIMESTAMP, shared BOOLEAN, n INTEGER, scores DOUBLE[], counts INTEGER[]
);
CREATE TABLE store.breakdowns (
    run INTEGER, method TEXT, "by" TEXT, key DOUBLE, n BIGINT, pinball DOUBLE, crps DOUBLE, mae DOUBLE
);
CREATE TABLE store.calibration (run INTEGER, method TEXT, level DOUBLE, below DOUBLE, mean_quantile DOUBLE);

CREATE VIEW runs AS
SELECT run, name, kind, started, status, timezone, fingerprint AS data_fingerprint, levels,
    (SELECT count(DISTINCT method) FROM store.run_forecasts f WHERE f.run = r.run) AS methods,
    (SELECT count(*) FROM store.run_forecasts f WHERE f.run = r.run) AS forecasts,
    (SELECT count(*) FROM store.failures f WHERE f.run = r.run) AS failures
FROM store.runs r JOIN store.datasets USING (dataset) ORDER BY run;

CREATE VIEW all_data AS
SELECT r.run, s.series[d.series] AS series, s.columns[d.name] AS name, d.time, d.issued, d.value
FROM store.runs r JOIN store.datasets s USING (dataset) JOIN store.data d USING (dataset);

CREATE VIEW all_forecasts AS
SELECT f.run, f.method, f.series, f.origin, p.time, f.scored, d.value AS actual, p.point, p.quantiles
FROM (
    SELECT f.*, r.dataset, list_position(s.series, f.series) AS number
    FROM store.run_forecasts f JOIN store.runs r USING (run) JOIN store.datasets s USING (dataset)
) f
JOIN store.points p USING (id)
LEFT JOIN (SELECT * FROM store.data WHERE name = 1) d ON d.dataset = f.dataset AND d.series = f.number AND d.time = p.time;

CREATE VIEW all_scores AS
SELECT run, method, series, origin, shared, unnest(metrics) AS metric, unnest(scores) AS value, unnest(counts) AS n
FROM store.scores JOIN store.runs USING (run);

CREATE VIEW all_failures AS SELECT * FROM store.failures;
