-- Survey records. Every write to these columns is also a row of `changes`.

ALTER TABLE audits ADD COLUMN drawn_from INTEGER; -- how many photos could have been drawn
ALTER TABLE audits ADD COLUMN per_plot INTEGER; -- photos drawn in each plot; null if from all alike

-- Derived from the records.

CREATE TABLE visit_stations ( -- what pairs two visits without reading their shots
    visit_id TEXT PRIMARY KEY REFERENCES visits,
    covers BLOB NOT NULL, -- little-endian doubles by station: nadir, then zenith, then crown cover
    ways TEXT NOT NULL -- JSON: runs of a method and a count, by station, for nadir and then zenith
);
