"""`python -m cellward`"""

from cellward.cli import main

main()
