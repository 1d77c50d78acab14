"""`python -m jaxca` is the `jaxca` command."""

from jaxca.cli.main import main

if __name__ == "__main__":
    main()
