"""What each subcommand of `kalmanac` does."""
