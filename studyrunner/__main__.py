from studyrunner.cli._main import main

main()
