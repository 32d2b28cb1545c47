"""``python -m bayes_eou`` is the command ``bayes-eou``."""

from bayes_eou.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
