"""`splitpy count-job`, which is internal: one job of `count --executor`."""

import click


@click.command("count-job", hidden=True)
@click.argument("manifest")
@click.argument("kind", type=click.Choice(["survey", "shard", "merge"]))
@click.argument("number", type=click.IntRange(0), default=0)
def command(manifest: str, kind: str, number: int) -> None:
    from splitpy.workflows.cluster.jobs import run_job

    run_job(manifest, kind, number)
