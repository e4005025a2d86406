"""Mulliken and Lowdin populations."""
