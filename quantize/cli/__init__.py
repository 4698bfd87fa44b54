"""Private: the command line, one file per command. typer stays here."""
