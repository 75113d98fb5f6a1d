"""`python -m motemap.testbed.standin HOME`: the stand-in on its own."""

from __future__ import annotations

import asyncio
import logging
import shlex
from functools import partial
from pathlib import Path

import click

from motemap.data.folders import claim_folder
from motemap.errors import MotemapError
from motemap.testbed.interrupts import Stop, run_interruptibly
from motemap.testbed.standin.networks import make_network
from motemap.testbed.standin.server import StandIn


@click.command()
@click.argument("home", type=click.Path(file_okay=False, path_type=Path))
@click.option("--emulate", is_flag=True, help="Run flashed images on emulated boards.")
def main(home: Path, emulate: bool) -> None:
    """Serve a stand-in for IoT-LAB on loopback until Ctrl-C.

    HOME is a new folder, which gets the stand-in's address, account and SSH keys.
    """

    async def serve(stop: Stop) -> None:
        async with StandIn(partial(make_network, emulate=emulate), home=home) as standin:
            prefix = f"HOME={shlex.quote(str(standin.account.home))} no_proxy=127.0.0.1"
            click.echo(f"Serving {standin.account.url}\nTo use it, put this before a command:")
            click.echo(f"  {prefix}")
            while not stop.done():
                while standin.scheduler.complaints:
                    click.echo(standin.scheduler.complaints.pop(0), err=True)
                await asyncio.sleep(0.1)

    if home.is_dir() and any(home.iterdir()):
        raise click.BadParameter("the folder is not empty; name a new one", param_hint="HOME")
    logging.getLogger("asyncio").setLevel(logging.ERROR)  # it warns when a client hangs up first
    try:
        claim_folder(home)
        run_interruptibly(serve)
    except MotemapError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
