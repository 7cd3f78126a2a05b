from sagsim.cli.main import main

main()
