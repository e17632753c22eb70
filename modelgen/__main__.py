"""``python -m modelgen``."""

from modelgen.cli.app import main

main()
