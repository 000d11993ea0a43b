"""Let ``python -m dagdc`` run the command line."""

from dagdc._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
