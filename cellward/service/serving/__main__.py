from cellward.service.serving.process import main

main()
