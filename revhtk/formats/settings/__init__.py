"""HTK's configuration files, our own TOML files, and the settings that corpora imply."""
