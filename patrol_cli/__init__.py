"""The `patrol` command: parsing and printing only."""
