"""Fixed cameras: composites, monoplotting, fractional cover and emissivity."""
