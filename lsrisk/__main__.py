from lsrisk.cli import main

main()
