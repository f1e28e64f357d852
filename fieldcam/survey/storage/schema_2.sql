-- Area-weighted means.

ALTER TABLE visit_figures ADD COLUMN overstory_weighted REAL;
ALTER TABLE visit_figures ADD COLUMN overstory_weighted_low REAL;
ALTER TABLE visit_figures ADD COLUMN overstory_weighted_high REAL;
ALTER TABLE visit_figures ADD COLUMN understory_weighted REAL;
ALTER TABLE visit_figures ADD COLUMN understory_weighted_low REAL;
ALTER TABLE visit_figures ADD COLUMN understory_weighted_high REAL;
ALTER TABLE visit_figures ADD COLUMN total_weighted REAL;
ALTER TABLE visit_figures ADD COLUMN total_weighted_low REAL;
ALTER TABLE visit_figures ADD COLUMN total_weighted_high REAL;

-- Accuracy audits. These are survey records, so every write is also a row of `changes`.

CREATE TABLE audits (
    id TEXT PRIMARY KEY,
    view TEXT NOT NULL CHECK (view IN ('nadir', 'zenith')),
    kind TEXT NOT NULL CHECK (kind IN ('points', 'masks')),
    date TEXT NOT NULL,
    author TEXT NOT NULL,
    deleted INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE audit_photos (
    id TEXT PRIMARY KEY,
    audit_id TEXT NOT NULL REFERENCES audits,
    shot_id TEXT NOT NULL REFERENCES shots,
    number INTEGER NOT NULL,
    result_id TEXT NOT NULL REFERENCES results, -- the figure in use when the audit began
    mask_id TEXT REFERENCES photos -- the reference, a PNG that is white for vegetation
);
CREATE INDEX audit_photos_by_audit ON audit_photos (audit_id);

CREATE TABLE audit_points (
    id TEXT PRIMARY KEY,
    audit_photo_id TEXT NOT NULL REFERENCES audit_photos,
    number INTEGER NOT NULL,
    x REAL NOT NULL, -- fractions of the upright photo's width and height
    y REAL NOT NULL,
    label TEXT CHECK (label IN ('vegetation', 'other', 'unsure'))
);
CREATE INDEX audit_points_by_photo ON audit_points (audit_photo_id);

CREATE TABLE audit_results (
    id TEXT PRIMARY KEY,
    audit_photo_id TEXT NOT NULL REFERENCES audit_photos,
    method TEXT NOT NULL, -- or 'in use'
    method_version INTEGER NOT NULL,
    answers TEXT, -- 1 for vegetation or 0 at each point, in order
    counts TEXT -- JSON, against a mask: pixels that are vegetation in neither, the method's, the mask's, both
);
CREATE INDEX audit_results_by_photo ON audit_results (audit_photo_id);

-- 3D clusters: visits whose protocol has no stations. These are survey records too.

CREATE TABLE cluster_photos (
    id TEXT PRIMARY KEY,
    visit_id TEXT NOT NULL REFERENCES visits,
    photo_id TEXT NOT NULL REFERENCES photos,
    stage TEXT NOT NULL, -- nadir, low or high
    file_name TEXT NOT NULL,
    sharpness REAL, -- null for a RAW file
    keep INTEGER -- a person's verdict; null leaves out only a blurred photo
);
CREATE INDEX cluster_photos_by_visit ON cluster_photos (visit_id);

CREATE TABLE cluster_notes (
    id TEXT PRIMARY KEY,
    visit_id TEXT NOT NULL REFERENCES visits,
    question TEXT NOT NULL, -- done.STEP, target.side_m, target.level, CORNER.SURFACE or POINT@PHOTO
    value TEXT -- cover is a fraction; a mark is two fractions of the upright photo
);
CREATE INDEX cluster_notes_by_visit ON cluster_notes (visit_id);

CREATE TABLE cluster_results (
    id TEXT PRIMARY KEY,
    visit_id TEXT NOT NULL REFERENCES visits,
    number INTEGER NOT NULL, -- the highest is in use
    summary TEXT NOT NULL, -- JSON, as `fieldcam cloud cover` prints it, with its settings
    photo_id TEXT REFERENCES photos, -- the picture of classes
    analysis_id TEXT NOT NULL -- on the device that made it
);
CREATE INDEX cluster_results_by_visit ON cluster_results (visit_id);
