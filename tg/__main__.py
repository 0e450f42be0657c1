"""`python -m tg` is the `tg` command."""

if __name__ == "__main__":
    from tg._cli import main as _main

    raise SystemExit(_main())
