from snodb.cli import main

main()
