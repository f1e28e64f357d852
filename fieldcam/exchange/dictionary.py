"""What each exported column means."""

from fieldcam.protocol.cluster import SURFACES
from fieldcam.tables.write import Column

_OWN_SCREEN = "“this computer” is a server's own screen, and the History page says which"
_TEXT = {
    "code": "The plot's code",
    "region": "Region",
    "land_use": "The visit's land-use code; the plan's for a plot not yet visited",
    "date": "The visit's date, YYYY-MM-DD",
    "crew": "Crew",
    "sky": "Sky",
    "camera": "Camera",
    "notes": "The crew's notes",
    "position_source": "Where the plot's position is from: typed, plan, tablet, receiver or exif",
    "visit_position_source": "Where the visit's position is from",
    "methods": "Each view, method and version behind the figures",
    "flags": "What the checks found, separated by semicolons",
    "kept_flags": "The flags that a person accepted",
    "approved_by": f"Who last approved the visit. {_OWN_SCREEN}",
    "station": "Station",
    "station_note": "The crew's note on the station",
    "station_notes": "The crew's notes on stations, each after its station's name",
    "view": "nadir (down) or zenith (up)",
    "method": "The method of the figure in use; taught is a forest grown from examples, "
    "and observed is the crew's word that there is no cover",
    "parameters": "What the method found or used, as JSON",
    "correction": "The correction applied, as JSON",
    "corrected_by": f"Who made the photo's own correction. {_OWN_SCREEN}",
    "skip_reason": "Why there is no photo",
    "file_name": "The file's name as it came",
    "taken_at": "The camera's clock when the photo was taken",
    "status": "done, flagged, waiting, failed, skipped or observed",
    "sha256": "The original's SHA-256, which is its name in the store",
    "fisheye": "The kind, lens, field of view, north, and rings × segments of fisheye photos",
    "light_settings": "The season and the sky that the light is worked out for",
    "gap_fractions": "JSON: for each ring from the zenith, its segments from north through east",
    "plot_id": "The plot's id",
    "visit_id": "The visit's id",
    "shot_id": "The shot's id",
    "fieldcam_version": "The version that wrote this file",
}
_INTEGER = {
    "slots": "Photos that the protocol asks for",
    "photos": "Photos in use",
    "skipped": "Photos skipped with a reason",
    "observed": "Slots with open sky or bare ground, which count as 0; 1 or 0 for one slot",
    "measured": "Photos with a figure",
    "flagged": "Photos with a flag that nobody has accepted",
    "corrected": "Photos whose figure was mended",
    "crowded": "Slots with two photos after a sync, of which one is in use",
    "approved": "1 if the visit's present figures are approved",
    "fisheye_n": "Fisheye photos behind the leaf area, openness and light",
    "method_version": "The method's version",
    "width_px": "The upright photo's width",
    "height_px": "The upright photo's height",
    "synthetic": "1 if this is the demo's synthetic data",
}
_REAL = {
    "latitude": "The plot's latitude, degrees north, WGS 84",
    "longitude": "The plot's longitude, degrees east, WGS 84",
    "position_accuracy_m": "The accuracy of the plot's position, m",
    "visit_latitude": "The latitude measured on the visit",
    "visit_longitude": "The longitude measured on the visit",
    "visit_position_accuracy_m": "The accuracy of the visit's position, m",
    "clock_offset_s": "How far the server's clock was behind, s",
    "elevation_m": "Elevation, m",
    "slope_deg": "Slope, degrees",
    "aspect_deg": "Aspect, degrees from north",
    "cover": "The photo's cover in use, 0 to 1; for a fisheye, within 10° of the zenith",
    "automatic_cover": "Its cover before any correction, 0 to 1",
    "crown_cover": "1 less the share of large gaps",
    "porosity": "1 less cover over crown cover",
    "lai_effective": "Effective leaf area index",
    "lai": "Leaf area index",
    "clumping": "Effective over true leaf area index",
    "extinction_k": "The extinction coefficient behind the leaf area indices of ordinary photos",
    "difn": "Diffuse non-interceptance over a fisheye's rings, 0 to 1",
    "openness": "The share of the hemisphere that is sky, 0 to 1",
    "sky_view": "The sky view factor of level ground, 0 to 1",
    "light_direct": "The share of the season's direct light that comes through, 0 to 1",
    "light_diffuse": "The share of diffuse light that comes through, 0 to 1",
    "light_total": "The share of all the season's light that comes through, 0 to 1",
    "sky_seen": "The share of the hemisphere that is in the photo and not left out, 0 to 1",
    "focal_length_mm": "Focal length from EXIF, mm",
    "iso": "ISO from EXIF",
    "crown_height_m": "The crown height entered when the photo was taken, m",
    "tilt_deg": "The tablet's tilt from level, degrees",
}
for _stratum in ("overstory", "understory", "total"):
    _INTEGER[f"{_stratum}_n"] = f"Stations behind the {_stratum} figure"
    _REAL |= {
        _stratum: f"Mean {_stratum} cover over stations, 0 to 1; empty if unknown",
        f"{_stratum}_sd": f"Standard deviation of {_stratum} cover over stations",
        f"{_stratum}_cv": f"Coefficient of variation of {_stratum} cover",
        f"{_stratum}_low": f"Lower end of the 95% interval of {_stratum} cover",
        f"{_stratum}_high": f"Upper end of the 95% interval of {_stratum} cover",
        f"{_stratum}_weighted": f"Mean {_stratum} cover, with stations weighted by area",
        f"{_stratum}_weighted_low": "Lower end of that mean's 95% interval",
        f"{_stratum}_weighted_high": "Upper end of that mean's 95% interval",
    }
_TEXT["quadrat"] = "One of a 3D cluster's nine plots, by compass point; C is the centre"
_OF_A_QUADRAT = {
    "surface_area": "The mesh's area, m²",
    "vegetated_area": "Its vegetated part, m²",
    "cover_3d": "Vegetated over whole surface area, 0 to 1",
    "cover_2d": "Cover seen square to the cluster's plane, 0 to 1",
    "visual_cover": "The crew's estimate of vascular plants, bryophytes and lichens, 0 to 1",
    **{f"visual_{name}": f"The crew's estimate: {word}, 0 to 1" for name, word in SURFACES.items()},
    "quadrat_slope": "The slope of the ground in the plot, degrees",
    "quadrat_aspect": "Its aspect, degrees from north",
    "northness": "The cosine of that aspect",
    "eastness": "The sine of that aspect",
    "sd_residual": "Mean over points of the SD about a local plane, m",
    "sd_slope": "Mean over points of the local SD of slope, degrees",
    "e3": "Mean over points of the least eigenvalue's share",
    "omnivariance": "Mean over points of the geometric mean of the eigenvalues' shares",
    "irradiation": "Mean potential direct irradiation, kWh/m²",
    "ground_seen": "The share of the plot's ground that plants do not hide, 0 to 1. A slope "
    "without it is of release 0.1.0, and follows the plants too",
}
_REAL |= _OF_A_QUADRAT
QUADRAT_COLUMNS = ("quadrat", *_OF_A_QUADRAT)

COLUMNS = {
    name: Column(name, kind, meaning)
    for kind, meanings in (("TEXT", _TEXT), ("INTEGER", _INTEGER), ("REAL", _REAL))
    for name, meaning in meanings.items()
}
