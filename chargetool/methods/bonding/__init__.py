"""Populations resolved by energy and by contact: `dos` and `cohp`."""
