"""The tethered camera, the watched folder and the GPS receiver."""
