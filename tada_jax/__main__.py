"""`python -m tada_jax` is the `tada` command."""

from tada_jax.cli.main import main

if __name__ == "__main__":
    main()
