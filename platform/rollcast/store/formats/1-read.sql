-- Lets a reader take format 1 for the current format. Temporary views leave the file as it is.
CREATE TEMP VIEW all_flags AS
SELECT NULL::INTEGER AS run, NULL::TEXT AS series, NULL::TEXT AS name, NULL::TIMESTAMP AS time,
    NULL::TIMESTAMP AS issued, NULL::DOUBLE AS value, NULL::TEXT AS reason
WHERE false;
CREATE TEMP VIEW flags AS SELECT * EXCLUDE (run) FROM all_flags;
CREATE TEMP VIEW stored_values AS SELECT * FROM store.data;
