"""Many runs through an executor, and what is up to date."""
