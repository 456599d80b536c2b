"""One module for each subcommand of `rept`."""
