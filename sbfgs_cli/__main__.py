from sbfgs_cli.frontends.command import main

main()
