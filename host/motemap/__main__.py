from motemap.cli import main

main(prog_name="motemap")
