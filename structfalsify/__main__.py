"""``python -m structfalsify``."""

from .cli import main

main()
