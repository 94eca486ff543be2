from pathlib import Path
from typing import Annotated

import typer

from lab.cli._running import RIG_STOPPED
from lab.cli._terminal import JsonFlag, print_json


def command(
    rig: Annotated[str, typer.Argument(help='A rig file, or "sim".')],
    as_json: JsonFlag = False,
    log: Annotated[
        Path | None,
        typer.Option(help="Add every message to and from each instrument to this file."),
    ] = None,
) -> None:
    """Commission a rig: ask each instrument for its state. Only queries are sent.

    The exit status is 3 if anything is not ready.

    Example: biaxlab check rig.toml
    """
    from lab.rig import check_rig, load_rig, log_to
    from lab.rig.check import WARNING

    file = load_rig(rig)
    with log_to(log):
        findings = check_rig(file)
    ready = all(finding.ok for finding in findings)
    if as_json:
        listed = [finding._asdict() for finding in findings]
        print_json(
            {"rig": file.name, "simulated": file.is_simulated, "ok": ready, "findings": listed}
        )
    else:
        typer.echo(f"{file.name}{' (simulated)' if file.is_simulated else ''}")
        for device, item, ok, detail in findings:
            mark = "FAIL" if not ok else "warn" if detail.startswith(WARNING) else "ok"
            typer.echo(f"  {mark:<4}  {device:<8} {item:<17} {detail}")
        typer.echo("Ready." if ready else "Not ready: see the lines marked FAIL.")
    if not ready:
        raise typer.Exit(RIG_STOPPED)
