"""`python -m burstnus` is the command `burstnus`."""

from burstnus.cli import main

if __name__ == "__main__":
    main()
