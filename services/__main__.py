"""The entry point. It imports nothing until it can catch a Ctrl-C."""

import sys


def run() -> None:
    try:
        from services.cli.main import main

        main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    run()
