from structctl.cli import main

main()
