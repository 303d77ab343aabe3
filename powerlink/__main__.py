from powerlink.cli.commands import main

main()
