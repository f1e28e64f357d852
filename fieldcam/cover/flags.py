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
