from srjax.cli import main

main()
