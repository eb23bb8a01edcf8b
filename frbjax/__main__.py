"""Run the command line as `python -m frbjax`."""

from frbjax.cli import main

if __name__ == "__main__":
    main()
