"""Forwards `python -m fteam_lite` to the `fteam` command."""

if __name__ == "__main__":
    from fteam_lab.commands.main import main

    raise SystemExit(main())
