"""OpenMX."""
