"""`python -m rollcast`."""

from rollcast.cli import main

if __name__ == "__main__":
    main()
