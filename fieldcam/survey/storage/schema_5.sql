-- Survey records. Every write to these columns is also a row of `changes`.

ALTER TABLE audits ADD COLUMN drawn_from INTEGER; -- how many photos could have been drawn
ALTER TABLE audits ADD COLUMN per_plot INTEGER; -- photos drawn in each plot; null if from all alike
ALTER TABLE audits ADD COLUMN campaign TEXT; -- whose visits were drawn from; null for any date
ALTER TABLE audits ADD COLUMN first_day TEXT; -- of that campaign
ALTER TABLE audits ADD COLUMN last_day TEXT;
ALTER TABLE audits ADD COLUMN unfinished INTEGER; -- 1 if unfinished visits were drawn from too
ALTER TABLE audits ADD COLUMN classes TEXT; -- JSON: each one's name, and whether it is vegetation
ALTER TABLE audit_points ADD COLUMN class_name TEXT; -- one of those, from which the label follows

-- Derived from the records.

CREATE TABLE visit_stations ( -- what pairs two visits without reading their shots
    visit_id TEXT PRIMARY KEY REFERENCES visits,
    covers BLOB NOT NULL, -- little-endian doubles by station: nadir, then zenith, then crown cover
    ways TEXT NOT NULL -- JSON: runs of a method and a count, by station, for nadir and then zenith
);
