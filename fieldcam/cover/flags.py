"""What can be wrong with a photo: each flag's short name, and its sentence with a remedy."""

from fieldcam.words import N_, _

FLAGS = {
    "colour-profile": N_(
        "The colour profile cannot be read, so the colours were taken as sRGB. "
        "Check the overlay, or set the camera to sRGB."
    ),
    "no-sky": N_(
        "No sky was found. Keep the photo if the canopy is closed; "
        "if this is a dark sky, raise the exposure and retake."
    ),
    "underexposed": N_(
        "The photo is too dark to trust. Take off the lens cap, or raise the exposure, and retake."
    ),
}


def advice(flag: str) -> str:
    """The sentence for a flag. A flag from a later version is shown by its name."""
    return _(FLAGS.get(flag, flag))
