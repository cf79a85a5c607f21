"""`python -m onebit_cli` is the `onebit` command."""

from onebit_cli.cli.main import main

if __name__ == "__main__":
    main()
