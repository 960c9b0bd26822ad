"""The subcommands of ``revhtk``, one module a command."""
