"""Text, TOML and tables as users write them, and the one writer of every output."""
