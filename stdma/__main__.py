"""Run the command line as `python -m stdma`."""

from stdma.cli import main

if __name__ == "__main__":
    main()
