"""The `jaxca` command, one module per subcommand."""
