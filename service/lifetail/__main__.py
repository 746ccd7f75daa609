"""The `lifetail` command."""

from lifetail.processes import tune_for_numerics


def main() -> None:
    tune_for_numerics()
    from lifetail.cli import run

    run()


if __name__ == "__main__":
    main()
