"""`python -m splitpy`."""

from splitpy.cli.main import main

main()
