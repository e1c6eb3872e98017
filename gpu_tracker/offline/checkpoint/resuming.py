"""A job as a checkpoint holds it, and back. CONTRIBUTING.md gives the schema."""

from ...support.resumable import State
from ..jobs.job import Job


def snapshot(job: Job) -> State:
    return {
        "tracks": job.engine.stored(),
        "output": job.stored(),
        "stages": {
            name: {"version": stage.VERSION, "state": stage.state()}
            for name, stage in job.stages().items()
        },
    }


def resume(job: Job, checkpoint: State) -> list[str]:
    """Gives the stages whose state was absent or another release's, and had to be rebuilt."""
    job.feed.reopen(checkpoint["position"])
    job.engine.reopen(checkpoint["tracks"])
    job.reopen(checkpoint["output"])
    stages, saved = job.stages(), checkpoint["stages"]
    foreign = [
        name for name in stages if saved.get(name, {}).get("version") != stages[name].VERSION
    ]
    job.rebuild(foreign)
    for name in stages.keys() - foreign:
        stages[name].restore(saved[name]["state"])
    return foreign
