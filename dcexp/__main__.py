from dcexp.cli import main

main(prog_name="dcexp")
