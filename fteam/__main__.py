"""`python -m fteam` is the `fteam` command."""

from fteam.lab.commands.main import main

if __name__ == "__main__":
    raise SystemExit(main())
