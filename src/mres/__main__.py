"""``python -m mres`` is the ``mres`` command."""

from mres._cli.main import main

if __name__ == "__main__":
    main()
