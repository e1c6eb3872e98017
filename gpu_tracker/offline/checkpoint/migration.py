"""Checkpoints of earlier format versions, in today's schema.

Version 1 named its keys after private attributes, and those names are fixed here for good.
"""

from typing import Any

import numpy as np
import pandas as pd

from ...support.resumable import State

_RENAMED = {
    "roster": "table",
    "ledger": "table",
    "palm_search": "cold_start",
    "odds": "birth_death",
}
_LOOKS = "red", "green", "blue", "intensity", "area", "width", "height"
_NO_HISTORY: State = {"rows": {}, "sensed": {}, "proven": {}, "frames": [], "times": []}
_NO_ENGINE: State = {"linker": None, "dropped": 0, "axes": "xy", "names": [], "kinds": []}


def from_version_1(old: State) -> State:
    feed, job = dict(old["feed"]), old["job"]
    engine = job.get("engine") or _NO_ENGINE | {  # `detect` has none
        "detections": job["count"],
        "history": _NO_HISTORY | {"released": -(2**63), "dropped": 0, "tracks": 0},
    }
    linker, decider, stitcher = engine["linker"], job.get("decider"), job.get("stitcher")
    states = {"detection": feed.pop("stage", None), "linker": linker, "sorter": decider}
    output: State = (
        {"rows": job["rows"]} if "rows" in job else {"stitching": None, "next_part": job["due"]}
    )
    if stitcher:
        states["stitching"] = {"edge": stitcher["edge"]}
        keys = {"waiting": "pool", "joined": "final", "detections": "given"}
        keys |= {key: key for key in ("numbers", "pins", "ids", "tracks", "tally")}
        output["stitching"] = {key: stitcher[name] for key, name in keys.items()}
        output["stitching"]["texture"] = engine["evidence"]
    if decider:
        entries = decider["ledger"]["entries"][decider["ledger"]["slots"]]
        decided = entries["particle"][entries["decided"]]
        output["sorting"] = {"counts": decider["counts"], "decided": decided}

    roster = (linker or {}).get("roster")
    alive = roster["tracks"]["particle"] if roster else (linker or {}).get("particles", [])
    tracks = {
        "axes": engine["axes"],
        "columns": engine["names"],
        "kinds": engine["kinds"],
        "detections": engine["detections"],
        "dropped_detections": engine["dropped"],
        "open": np.asarray(alive, np.int64),
        "next_particle": roster["next_particle"] if roster else 0,
        "recent": _recent(engine, decider, roster) if roster else {},
        "unfinished": engine["history"],
        "survey": {"settings": _spots_settings(states["detection"]), "doubts": []},
    }
    stages = {
        name: {"version": 1, "state": _renamed(each)} for name, each in states.items() if each
    }
    kept = {key: old[key] for key in ("settings", "source", "faulted", "parts")}
    position = {"frames": feed.pop("done")} | feed
    return kept | {"position": position, "tracks": tracks, "output": output, "stages": stages}


def _spots_settings(stage: State | None) -> State:
    """The spot detector alone kept whether it had settled its size and polarity."""
    detector = (stage or {}).get("detector") or {}
    if not detector.get("settled"):
        return {}
    signs = list(detector["signs"])
    polarity = "both" if len(signs) > 1 else "bright" if signs[0] > 0 else "dark"
    return {"detect.diameter": float(detector["diameter"]), "detect.polarity": polarity}


def _renamed(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {_RENAMED.get(name, name): _renamed(each) for name, each in value.items()}


def _recent(engine: State, decider: State | None, roster: State) -> State:
    """The rows that the history or the sorter still had, and each open track's last place."""
    history, tracks, axes = engine["history"], roster["tracks"], engine["axes"]
    if decider:
        rows = _trails(decider["ledger"])
    else:
        rows = pd.DataFrame(history["rows"] or {"frame": np.empty(0, np.int64)})
        rows["time"] = np.interp(rows["frame"], history["frames"], history["times"])
    latest = {name: tracks[name] for name in ("particle", "frame", "time")}
    latest |= {axis: tracks["trail"][:, 0, index] for index, axis in enumerate(axes)}
    if len(latest["frame"]):
        rows = rows[rows["frame"] >= latest["frame"].min() - 32]
    rows = pd.concat([rows, pd.DataFrame(latest)], ignore_index=True)
    names = [name for name in engine["names"] if name in rows and name not in latest]
    rows = rows.sort_values("frame", kind="stable")
    # A track inside another's blob has no row of its own, and looks as it last did.
    rows[names] = rows.groupby("particle")[names].ffill()
    if "z" in axes:
        rows["z"] = rows.groupby("particle")["z"].bfill()
    rows = rows.drop_duplicates(["frame", "particle"], keep="last").dropna(subset=list(axes))
    return {name: rows[name].to_numpy(copy=True) for name in (*latest, *names)}


def _trails(ledger: State) -> pd.DataFrame:
    """The sorter's rings of belt x and y, time, and image x and y."""
    slots, rings = ledger["slots"], ledger["trails"]
    entries, age = ledger["entries"][slots], np.arange(rings.shape[1])
    track, age = np.nonzero(age < entries["hits"][:, None])
    _, _, time, x, y = rings[slots[track], (entries["hits"][track] - 1 - age) % rings.shape[1]].T
    # Only a ring's newest sighting has a frame number. A camera's drops put time ahead of that.
    times, first = np.unique(time[age == 0], return_index=True)
    ahead = np.interp(time, times, times - entries["frame"][first]) if len(times) else time
    frame = np.rint(time - ahead).astype(np.int64)
    looks = (ledger["looks"][slots] / entries["hits"][:, None])[track]
    columns = {"particle": entries["particle"][track], "frame": frame, "time": time, "x": x, "y": y}
    return pd.DataFrame(columns | dict(zip(_LOOKS, looks.T, strict=True)))
