-- Format 1. A released migration never changes: the next one goes into a file of its own.

CREATE SCHEMA IF NOT EXISTS apgs;

CREATE TABLE apgs.format (version integer PRIMARY KEY);

CREATE TABLE apgs.records (
    key bytea PRIMARY KEY CHECK (length(key) = 20),
    value bytea NOT NULL
) WITH (fillfactor = 90, vacuum_truncate = false);

-- Sealed values do not compress, and the planner's samples would outlive an erasure.
ALTER TABLE apgs.records ALTER value SET STORAGE EXTERNAL, ALTER value SET STATISTICS 0;

CREATE TABLE apgs.spent (
    issued bigint,
    challenge bytea,
    PRIMARY KEY (issued, challenge)
) WITH (vacuum_truncate = false);

-- One row. `floor` passes `asked` only while the set of spent challenges is full.
CREATE TABLE apgs.challenge_window (asked bigint NOT NULL, floor bigint NOT NULL);
INSERT INTO apgs.challenge_window VALUES (0, 0);

-- One row for each erasing commit whose dead rows wait for a vacuum.
CREATE TABLE apgs.erasures (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY);

-- One row.
CREATE TABLE apgs.scrub (rest_until timestamptz NOT NULL);
INSERT INTO apgs.scrub VALUES ('-infinity');

-- Each key has three advisory locks: `id` is the hold, `id + 1` is the right to be next, and
-- `id + 2` is shared by commits in flight.

-- Gets as far as it can without waiting. Stages: 0 nothing, 1 next in line, 2 held, 3 held with
-- no commit of an earlier holder still in flight, as there can be if that holder died.
CREATE FUNCTION apgs.hold(id bigint, wanted bytea, INOUT stage integer, OUT stored bytea)
LANGUAGE plpgsql AS $$
BEGIN
    IF stage = 0 AND pg_try_advisory_lock(id + 1) THEN
        stage := 1;
    END IF;
    IF stage = 1 AND pg_try_advisory_lock(id) AND pg_advisory_unlock(id + 1) THEN
        stage := 2;
    END IF;
    IF stage = 2 AND pg_try_advisory_xact_lock(id + 2) THEN
        stage := 3;
        -- A statement of its own, so that its snapshot is taken after the locks.
        SELECT value INTO stored FROM apgs.records WHERE key = wanted;
    END IF;
END $$;

-- Applies every change or none. Where `checked` is set, the record must equal `olds`, in which
-- null means absent. A null in `news` removes the record.
CREATE FUNCTION apgs.apply(
    keys bytea[], checked boolean[], olds bytea[], news bytea[], held bigint[], erasing boolean
) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    c record;
BEGIN
    PERFORM pg_advisory_xact_lock_shared(id + 2) FROM unnest(held) AS id;
    FOR c IN SELECT * FROM unnest(keys, checked, olds, news) AS u (key, is_checked, was, becomes)
    LOOP
        IF c.was IS NOT NULL AND c.becomes IS NOT NULL THEN
            UPDATE apgs.records SET value = c.becomes WHERE key = c.key AND value = c.was;
        ELSIF c.was IS NOT NULL THEN
            DELETE FROM apgs.records WHERE key = c.key AND value = c.was;
        ELSIF c.is_checked THEN
            -- Only an insert can lock a key that is absent.
            INSERT INTO apgs.records VALUES (c.key, coalesce(c.becomes, '')) ON CONFLICT DO NOTHING;
            IF FOUND AND c.becomes IS NULL THEN
                DELETE FROM apgs.records WHERE key = c.key;
            END IF;
        ELSIF c.becomes IS NOT NULL THEN
            INSERT INTO apgs.records VALUES (c.key, c.becomes)
            ON CONFLICT (key) DO UPDATE SET value = excluded.value;
        ELSE
            DELETE FROM apgs.records WHERE key = c.key;
        END IF;
        IF c.is_checked AND NOT FOUND THEN
            RAISE SQLSTATE 'AP001';
        END IF;
    END LOOP;
    IF erasing THEN
        INSERT INTO apgs.erasures DEFAULT VALUES;
    END IF;
    RETURN true;
EXCEPTION WHEN SQLSTATE 'AP001' THEN
    RETURN false;
END $$;

-- Returns the challenges that were not in the set, and the floor. The floor is read second: if a
-- sweep made room for an insert, the floor that it raised is seen too.
CREATE FUNCTION apgs.spend(times bigint[], challenges bytea[], OUT added bytea[], OUT lowest bigint)
LANGUAGE plpgsql AS $$
BEGIN
    WITH inserted AS (
        INSERT INTO apgs.spent SELECT * FROM unnest(times, challenges)
        ON CONFLICT DO NOTHING RETURNING challenge
    )
    SELECT coalesce(array_agg(challenge), '{}') INTO added FROM inserted;
    SELECT floor INTO STRICT lowest FROM apgs.challenge_window;
END $$;

-- Raises the floor to `wanted`, or further if more than `most` challenges would be left.
CREATE FUNCTION apgs.expire(wanted bigint, most bigint, OUT highest bigint, OUT remaining bigint)
LANGUAGE plpgsql AS $$
DECLARE
    lowest bigint;
BEGIN
    UPDATE apgs.challenge_window SET asked = greatest(asked, wanted), floor = greatest(floor, wanted)
    RETURNING asked, floor INTO STRICT highest, lowest;
    SELECT count(*) INTO remaining FROM apgs.spent WHERE issued >= lowest;
    IF remaining > most THEN
        SELECT issued + 1 INTO STRICT lowest FROM apgs.spent ORDER BY issued DESC OFFSET most LIMIT 1;
        UPDATE apgs.challenge_window SET floor = lowest;
        SELECT count(*) INTO remaining FROM apgs.spent WHERE issued >= lowest;
    END IF;
    DELETE FROM apgs.spent WHERE issued < lowest;
END $$;
