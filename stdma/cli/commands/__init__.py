"""The subcommands, each a function in a module of the same name."""
