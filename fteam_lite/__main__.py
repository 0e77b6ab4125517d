import sys

from fteam_lite.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
