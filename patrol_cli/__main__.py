"""`python -m patrol_cli` is the `patrol` command."""

from patrol_cli.main import main

if __name__ == "__main__":
    main()
