from lsrisk.cli import app

app(prog_name="lsrisk")
