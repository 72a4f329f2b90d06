"""`python -m jaxsurv`."""

from jaxsurv.cli import main

if __name__ == "__main__":
    main()
