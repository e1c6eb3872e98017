import gpu_tracker as gt
from gpu_tracker.scenes import simulate

from .conftest import note


def test_a_whole_step():
    scene = simulate("hand")
    frames = [
        (scene.render(frame), scene.depth(frame), cue)
        for frame, cue in enumerate(scene.cue[["x", "y"]].to_numpy())
    ]
    tracker = gt.Tracker("hand", backend="cpu", **scene.pictures)
    tracker.warm_up()
    for frame, depth, cue in (frames + frames[::-1]) * 5:
        live = tracker.step(frame, depth=depth, cue=cue)
    assert abs(live.x[0] - scene.truth["x"][0]) < 5
    note(
        f"hand, a 640×480 step: {tracker.stats()['latency_p50_ms']:.2f} ms (the paper: 10 "
        "ms; target 1 ms)"
    )
