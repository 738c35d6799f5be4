from uncertain_pm.cli import main

main()
