from fieldcam.cli import main

main(prog_name="fieldcam")
