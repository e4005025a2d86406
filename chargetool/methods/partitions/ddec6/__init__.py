"""DDEC6 charges and spin moments."""
