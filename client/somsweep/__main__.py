from somsweep.cli import main

main()
