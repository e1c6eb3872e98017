"""One commented TOML file a preset."""
