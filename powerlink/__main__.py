from powerlink.cli import main

main()
