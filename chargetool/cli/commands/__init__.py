"""A module for each subcommand, named like it. Each defines `command`."""
