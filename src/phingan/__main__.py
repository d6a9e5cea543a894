from phingan.cli import main

main()
