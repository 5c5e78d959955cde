"""The subcommands of ``acel``, one to a file."""
