"""Geometry files."""
