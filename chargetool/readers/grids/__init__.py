"""Grid formats that many programs write."""
