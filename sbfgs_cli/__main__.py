from sbfgs_cli.command import main

main()
