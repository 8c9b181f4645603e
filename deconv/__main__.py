"""``python -m deconv`` runs the command."""

import sys

from deconv.command import main

if __name__ == "__main__":
    sys.exit(main())
