-- Survey records. Every write to this column is also a row of `changes`.

-- JSON, for a fisheye photo or a panorama: gap fractions, openness, sky view and a map of the sky.
ALTER TABLE results ADD COLUMN hemisphere TEXT;

-- Derived from the records. With fisheye photos, lai_effective, lai and clumping are theirs too.

ALTER TABLE visit_figures ADD COLUMN fisheye TEXT; -- the lens and rings that the figures rest on
ALTER TABLE visit_figures ADD COLUMN fisheye_n INTEGER;
ALTER TABLE visit_figures ADD COLUMN difn REAL;
ALTER TABLE visit_figures ADD COLUMN openness REAL;
ALTER TABLE visit_figures ADD COLUMN sky_view REAL;
ALTER TABLE visit_figures ADD COLUMN light_direct REAL;
ALTER TABLE visit_figures ADD COLUMN light_diffuse REAL;
ALTER TABLE visit_figures ADD COLUMN light_total REAL;
ALTER TABLE visit_figures ADD COLUMN light_settings TEXT;

-- Little-endian doubles: the rings' first angle, last angle and number, then each station's terms.
ALTER TABLE visit_stations ADD COLUMN skies BLOB;
