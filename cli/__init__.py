"""The `sparewire` command: argument parsing and printing only."""
