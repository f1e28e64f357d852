"""What can be wrong with a photo: each flag's short name, and its sentence with a remedy."""

from fieldcam.translation import N_, _

FLAGS = {
    "blurred": N_("The photo is blurred. Hold the camera still, focus, and retake."),
    "underexposed": N_(
        "The photo is too dark to trust. Take off the lens cap, or raise the exposure, and retake."
    ),
    "overexposed": N_(
        "The photo is too bright, and leaves are lost. Lower the exposure and retake."
    ),
    "sun": N_(
        "The sun or its glare is in the frame, and hides leaves. "
        "Put it behind a trunk, or wait for a cloud, and retake."
    ),
    "wrong-view": N_(
        "The camera seems to point the wrong way for this slot. Move the photo, or retake."
    ),
    "repeat": N_("This looks the same as another photo. Take a new one at this station."),
    "focal-length": N_(
        "The focal length is not as advised, so the footprint differs. Check the zoom and retake."
    ),
    "uncertain": N_(
        "This figure may be off by 10 points or more. Look at the overlay, and mend it or retake."
    ),
    "no-sky": N_(
        "No sky was found. Keep the photo if the canopy is closed; "
        "if this is a dark sky, raise the exposure and retake."
    ),
    "not-scene": N_(
        "A border, a bar, a stamp or an area with no data is left out of the figure. "
        "Check the hatched part of the overlay."
    ),
    "fisheye": N_(
        "This is a fisheye photo or a panorama, so it does not compare with ordinary photos. "
        "Retake it, or if it looks up, choose its lens."
    ),
    "not-fisheye": N_(
        "This is not the kind of fisheye photo or panorama that the visit is set up for, so it has "
        "only an ordinary cover. Retake it, choose the visit's lens, or set a missed circle."
    ),
    "circle": N_(
        "The circle of this fisheye photo is not certain, and every figure depends on it. "
        "Check it against the photo, and set it."
    ),
    "old-settings": N_(
        "This photo's figures are from before the visit's lens, north or rings were changed. "
        "Sync with a device that has its original, to have it measured again."
    ),
    "other-lens": N_(
        "This photo's camera or focal length is unlike that of the visit's other photos up. "
        "If it was not taken through the fisheye, its figures are wrong: retake it or remove it."
    ),
    "heading": N_(
        "The compass heading in this panorama's file is over 30° from the north that was set, and "
        "direct light depends on it. Correct the north, or leave it empty to use the compass."
    ),
    "few-pixels": N_(
        "This photo has too few pixels for its small gaps, so its leaf area may be too high. "
        "Use the camera's full resolution."
    ),
    "dark-sky": N_(
        "Otsu's threshold would count open sky as canopy, so it was lowered. "
        "The figures differ from hemispheR's. Check the overlay, or use the method auto."
    ),
    "white-canopy": N_(
        "This looks like a mask that is white for canopy, and was read as one. Check the overlay."
    ),
    "white-horizon": N_(
        "This looks like a mask, and its white was read as sky, though its horizon is white. "
        "If white is canopy, invert the picture."
    ),
    "blank-top": N_(
        "The top of this panorama is one flat colour that ends in a straight line, so the sky "
        "there may be missing. Check the photo, and take the whole sphere."
    ),
    "maybe-circle": N_(
        "This was measured as a 360° panorama, but it could be a fisheye photo that was cropped. "
        "If it is, use the whole photo, or give its lens and circle."
    ),
    "bands": N_(
        "The file does not say which bands are red, green and blue, or uses little of their range, "
        "so this was guessed. Check the overlay, or save it as an 8-bit colour photo."
    ),
    "colour-profile": N_(
        "The colour profile cannot be read, so the colours were taken as sRGB. "
        "Check the overlay, or set the camera to sRGB."
    ),
}


def advice(flag: str) -> str:
    """The sentence for a flag. A flag from a later version is shown by its name."""
    return _(FLAGS.get(flag, flag))
