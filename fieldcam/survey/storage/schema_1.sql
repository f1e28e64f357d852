-- Survey records. Every write to these tables is also a row of `changes`.

CREATE TABLE settings (
    id TEXT PRIMARY KEY,
    value TEXT -- JSON
);

CREATE TABLE protocols (
    id TEXT PRIMARY KEY, -- a hash of the definition
    definition TEXT NOT NULL -- JSON: stations and camera
);

CREATE TABLE plots (
    id TEXT PRIMARY KEY,
    code TEXT NOT NULL,
    region TEXT,
    land_use TEXT,
    latitude_deg REAL,
    longitude_deg REAL,
    elevation_m REAL,
    slope_deg REAL,
    aspect_deg REAL,
    position_source TEXT, -- typed, plan, tablet, receiver or exif
    position_accuracy_m REAL,
    latitude_typed TEXT,
    longitude_typed TEXT,
    elevation_typed TEXT,
    slope_typed TEXT,
    aspect_typed TEXT,
    deleted INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE visits (
    id TEXT PRIMARY KEY,
    plot_id TEXT NOT NULL REFERENCES plots,
    protocol_id TEXT NOT NULL REFERENCES protocols,
    number INTEGER NOT NULL, -- orders a plot's visits of one date
    date TEXT NOT NULL,
    crew TEXT,
    sky TEXT,
    camera TEXT,
    crown_height_m REAL,
    crown_height_typed TEXT,
    notes TEXT,
    latitude_deg REAL, -- where the crew measured that it stood
    longitude_deg REAL,
    position_source TEXT,
    position_accuracy_m REAL,
    position_fixes INTEGER,
    clock_offset_s REAL, -- how far the server's clock was behind, if it was corrected
    approval TEXT, -- a hash of the figures that were approved
    approved_by TEXT,
    nadir_lesson_id TEXT REFERENCES lessons,
    zenith_lesson_id TEXT REFERENCES lessons,
    deleted INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX visits_by_plot ON visits (plot_id);

CREATE TABLE photos (
    id TEXT PRIMARY KEY, -- SHA-256 of the file
    format TEXT NOT NULL,
    size_bytes INTEGER NOT NULL,
    width_px INTEGER,
    height_px INTEGER,
    taken_at TEXT, -- the camera's clock
    camera TEXT,
    focal_length_mm REAL,
    focal_length_35mm REAL,
    iso REAL,
    latitude_deg REAL,
    longitude_deg REAL
);

CREATE TABLE results (
    id TEXT PRIMARY KEY,
    photo_id TEXT NOT NULL REFERENCES photos,
    view TEXT NOT NULL,
    method TEXT NOT NULL,
    method_version INTEGER NOT NULL,
    parameters TEXT NOT NULL, -- JSON
    recipe TEXT, -- JSON: the correction applied; null for an automatic result
    cover REAL NOT NULL CHECK (cover BETWEEN 0 AND 1),
    crown_cover REAL,
    flags TEXT NOT NULL, -- JSON
    fingerprint TEXT -- for finding repeats
);
CREATE INDEX results_by_photo ON results (photo_id);

CREATE TABLE shots (
    id TEXT PRIMARY KEY,
    visit_id TEXT NOT NULL REFERENCES visits,
    station TEXT NOT NULL,
    view TEXT NOT NULL CHECK (view IN ('nadir', 'zenith')),
    state TEXT NOT NULL CHECK (state IN ('current', 'superseded', 'deleted')),
    photo_id TEXT REFERENCES photos, -- null when the photo was skipped
    raw_photo_id TEXT REFERENCES photos, -- the RAW file of a RAW+JPEG pair
    file_name TEXT,
    skip_reason TEXT,
    crown_height_m REAL,
    tilt_deg REAL, -- of the tablet from level, when its camera was opened
    correction_id TEXT REFERENCES corrections,
    kept_flags TEXT, -- JSON: the flags that a person has accepted
    automatic_result_id TEXT REFERENCES results,
    result_id TEXT REFERENCES results -- the figure in use
);
CREATE INDEX shots_by_visit ON shots (visit_id);
CREATE INDEX shots_by_photo ON shots (photo_id);

CREATE TABLE corrections (
    id TEXT PRIMARY KEY,
    shot_id TEXT NOT NULL REFERENCES shots,
    view TEXT NOT NULL,
    recipe TEXT NOT NULL, -- JSON: method, threshold, outlines, lesson_id
    author TEXT NOT NULL
);
CREATE INDEX corrections_by_shot ON corrections (shot_id);

CREATE TABLE lessons (
    id TEXT PRIMARY KEY,
    view TEXT NOT NULL,
    photo_id TEXT NOT NULL REFERENCES photos,
    taps TEXT NOT NULL, -- JSON: where that photo was tapped
    colours TEXT NOT NULL, -- JSON: the forest's examples, earlier lessons' included
    author TEXT NOT NULL
);

CREATE TABLE forms (
    id TEXT PRIMARY KEY, -- a hash of the definition
    key TEXT NOT NULL,
    definition TEXT NOT NULL -- JSON
);

CREATE TABLE answers (
    id TEXT PRIMARY KEY,
    visit_id TEXT NOT NULL REFERENCES visits,
    form_id TEXT NOT NULL REFERENCES forms,
    question TEXT NOT NULL,
    typed TEXT,
    value TEXT,
    photo_id TEXT REFERENCES photos
);
CREATE INDEX answers_by_visit ON answers (visit_id);

CREATE TABLE cameras ( -- fixed ones
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    timezone TEXT NOT NULL,
    clock_is_utc INTEGER NOT NULL DEFAULT 0,
    reference_id TEXT REFERENCES frames, -- what regions and control points are drawn on
    position TEXT, -- X, Y, Z as typed
    free_position INTEGER NOT NULL DEFAULT 0,
    control_points TEXT -- JSON: rows of x, y, z, u, v as typed
);

CREATE TABLE frames (
    id TEXT PRIMARY KEY,
    camera_id TEXT NOT NULL REFERENCES cameras,
    photo_id TEXT NOT NULL REFERENCES photos,
    file_name TEXT NOT NULL,
    taken_at TEXT, -- the camera's clock, unless it has an offset
    keep INTEGER -- a person's verdict; null leaves it to the screening
);
CREATE INDEX frames_by_camera ON frames (camera_id);

CREATE TABLE regions (
    id TEXT PRIMARY KEY,
    camera_id TEXT NOT NULL REFERENCES cameras,
    name TEXT NOT NULL,
    mask TEXT NOT NULL, -- a PNG in base64, white inside
    deleted INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE changes (
    id TEXT PRIMARY KEY, -- a hash of the other columns
    device TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    previous TEXT, -- the device's change before this one
    step INTEGER NOT NULL, -- above that of every change the device had seen
    table_name TEXT NOT NULL,
    record_id TEXT NOT NULL,
    field TEXT NOT NULL, -- '*' creates the record
    value TEXT NOT NULL, -- JSON
    replaces TEXT NOT NULL, -- JSON list of change ids
    author TEXT NOT NULL,
    made_at TEXT NOT NULL -- for people to read; nothing is ordered by it
);
CREATE INDEX changes_by_record ON changes (record_id);
CREATE INDEX changes_by_device ON changes (device, sequence);
CREATE INDEX changes_by_step ON changes (step);
CREATE TRIGGER changes_stay BEFORE DELETE ON changes
BEGIN SELECT RAISE(ABORT, 'The change log is append-only.'); END;
CREATE TRIGGER changes_hold BEFORE UPDATE ON changes
BEGIN SELECT RAISE(ABORT, 'The change log is append-only.'); END;

-- This device's own state.

CREATE TABLE local (key TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE arrivals (photo_id TEXT PRIMARY KEY); -- files on their way into the store

CREATE TABLE held ( -- photos whose file is here, in the order they came
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    photo_id TEXT NOT NULL UNIQUE,
    own INTEGER NOT NULL
);

CREATE TABLE absent (photo_id TEXT PRIMARY KEY, own INTEGER NOT NULL); -- and those whose is not
CREATE INDEX absent_and_own ON absent (own) WHERE own;

CREATE TABLE batches (name TEXT PRIMARY KEY, links TEXT NOT NULL); -- sync files already taken in

CREATE TABLE unconfirmed (plot_id TEXT PRIMARY KEY); -- plots that the lab lacks something of

CREATE TABLE receipts (token TEXT PRIMARY KEY); -- edits that tablets have sent

CREATE TABLE jobs (
    shot_id TEXT PRIMARY KEY REFERENCES shots,
    method TEXT, -- asks for a new automatic figure
    attempts INTEGER NOT NULL DEFAULT 0,
    error TEXT
);

CREATE INDEX jobs_in_order ON jobs (attempts, method NOTNULL) WHERE error ISNULL;

CREATE TABLE positions (
    visit_id TEXT PRIMARY KEY REFERENCES visits,
    slot TEXT -- where the guide is; null for the first open slot
);

CREATE TABLE actions (
    id INTEGER PRIMARY KEY,
    visit_id TEXT NOT NULL REFERENCES visits,
    kind TEXT NOT NULL,
    slot TEXT NOT NULL,
    before TEXT NOT NULL, -- JSON: where each shot was
    undone INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX actions_by_visit ON actions (visit_id);

CREATE TABLE tablets (
    id TEXT PRIMARY KEY, -- SHA-256 of the tablet's token
    name TEXT NOT NULL,
    kind TEXT NOT NULL, -- 'tablet' for the pages, or 'crew' for sync
    paired_at TEXT NOT NULL,
    revoked INTEGER NOT NULL DEFAULT 0
);

-- Derived from the records, in the transaction that changes them.

CREATE TABLE tips (id TEXT PRIMARY KEY); -- the last change of each chain

CREATE TABLE disputes ( -- fields that two devices set differently
    table_name TEXT NOT NULL,
    record_id TEXT NOT NULL,
    field TEXT NOT NULL,
    PRIMARY KEY (table_name, record_id, field)
);

CREATE TABLE visit_figures (
    visit_id TEXT PRIMARY KEY REFERENCES visits,
    slots INTEGER NOT NULL,
    photos INTEGER NOT NULL,
    skipped INTEGER NOT NULL,
    measured INTEGER NOT NULL,
    flagged INTEGER NOT NULL,
    corrected INTEGER NOT NULL,
    crowded INTEGER NOT NULL,
    approved INTEGER NOT NULL,
    flags TEXT NOT NULL,
    methods TEXT NOT NULL,
    overstory REAL, overstory_n INTEGER, overstory_sd REAL, overstory_cv REAL,
    overstory_low REAL, overstory_high REAL,
    understory REAL, understory_n INTEGER, understory_sd REAL, understory_cv REAL,
    understory_low REAL, understory_high REAL,
    total REAL, total_n INTEGER, total_sd REAL, total_cv REAL, total_low REAL, total_high REAL,
    crown_cover REAL, porosity REAL, lai_effective REAL, lai REAL, clumping REAL,
    extinction_k REAL NOT NULL
);

CREATE INDEX crowded_visits ON visit_figures (crowded) WHERE crowded;

CREATE TABLE plot_index (
    plot_id TEXT PRIMARY KEY REFERENCES plots,
    visit_id TEXT REFERENCES visits, -- the latest
    code_key TEXT NOT NULL,
    sort_key TEXT NOT NULL,
    search_text TEXT NOT NULL,
    touched INTEGER NOT NULL
);
CREATE INDEX plot_index_by_code ON plot_index (code_key);
CREATE INDEX plot_index_by_sort ON plot_index (sort_key);
CREATE INDEX plot_index_by_touch ON plot_index (touched);

-- For Datasette, QGIS and R. Cover is a fraction from 0 to 1.

CREATE VIEW visit_cover AS
SELECT plots.code, region, land_use,
    plots.latitude_deg AS latitude, plots.longitude_deg AS longitude,
    plots.position_source, plots.position_accuracy_m,
    visits.latitude_deg AS visit_latitude, visits.longitude_deg AS visit_longitude,
    visits.position_source AS visit_position_source,
    visits.position_accuracy_m AS visit_position_accuracy_m, clock_offset_s,
    elevation_m, slope_deg, aspect_deg, date, crew, sky, camera, notes, approved_by,
    visit_figures.*, plot_id
FROM visits JOIN plots ON plots.id = plot_id JOIN visit_figures ON visit_id = visits.id
WHERE NOT visits.deleted AND NOT plots.deleted;

CREATE VIEW plot_cover AS
SELECT code, region, land_use,
    plots.latitude_deg AS latitude, plots.longitude_deg AS longitude,
    plots.position_source, plots.position_accuracy_m,
    visits.latitude_deg AS visit_latitude, visits.longitude_deg AS visit_longitude,
    visits.position_source AS visit_position_source,
    visits.position_accuracy_m AS visit_position_accuracy_m, clock_offset_s,
    elevation_m, slope_deg, aspect_deg, date, crew, sky, camera, notes, approved_by,
    visit_figures.*,
    plot_index.plot_id
FROM plot_index JOIN plots ON plots.id = plot_index.plot_id
LEFT JOIN visits ON visits.id = plot_index.visit_id
LEFT JOIN visit_figures ON visit_figures.visit_id = visits.id;

CREATE VIEW photo_cover AS
SELECT code, date, station, shots.view, cover,
    (SELECT cover FROM results WHERE id = automatic_result_id) AS automatic_cover,
    method, method_version, parameters, recipe AS correction,
    (SELECT author FROM corrections WHERE id = correction_id) AS corrected_by,
    flags, kept_flags, crown_cover,
    skip_reason, file_name, taken_at, photos.camera, focal_length_mm, iso, shots.crown_height_m,
    tilt_deg, width_px, height_px, shots.photo_id AS sha256, shots.id AS shot_id, visit_id
FROM shots JOIN visits ON visits.id = visit_id JOIN plots ON plots.id = plot_id
LEFT JOIN photos ON photos.id = shots.photo_id
LEFT JOIN results ON results.id = result_id AND results.view = shots.view
WHERE state = 'current' AND NOT visits.deleted AND NOT plots.deleted;
