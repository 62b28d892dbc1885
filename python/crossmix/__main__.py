"""The `crossmix` command."""

import signal
import sys

from crossmix import _native


def main() -> None:
    # Python's own handler would wait for the command to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["crossmix", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
