"""wfn and wfx files."""
