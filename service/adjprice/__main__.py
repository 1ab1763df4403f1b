from adjprice.cli.main import main

main()
