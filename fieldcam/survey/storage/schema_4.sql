-- Survey records. Every write to these columns and tables is also a row of `changes`.

-- A row of a repeat is a record of `answers` too. Its question is the repeat's name, and its value
-- is null, 'removed' or 'kept'. With 'removed', `typed` has a hash of each answer that was seen.
ALTER TABLE answers ADD COLUMN station TEXT; -- for a form that is asked at each station
ALTER TABLE answers ADD COLUMN repeat_row TEXT; -- the ids of the rows round it, joined by dots
ALTER TABLE answers ADD COLUMN initial TEXT; -- a computed default, in use while value is null
ALTER TABLE answers ADD COLUMN utc_offset_s INTEGER; -- of the clock of whoever made the record

-- JSON: outlines left out of each of the visit's photos, as fractions of the camera's sensor.
ALTER TABLE visits ADD COLUMN nadir_outlines TEXT;
ALTER TABLE visits ADD COLUMN zenith_outlines TEXT;
