import threading
from pathlib import Path

import numpy as np
import pytest

from gpu_tracker.config import load_settings
from gpu_tracker.tuning.server import Server
from gpu_tracker.tuning.tuner import Tuner
from tests.fixtures.pictures import discs_among_rings


@pytest.fixture
def scene(cli):
    """`frames.npy` in an empty folder. Gives the truth of its discs, and that of its rings."""
    frames, *truths = discs_among_rings(np.random.default_rng(0))
    np.save("frames.npy", frames)
    return truths


@pytest.fixture
def serve(cli):
    servers = []

    def started(source="frames.npy", **options):
        tuner = Tuner(Path(source), load_settings(**options), Path("tuned.toml"))
        servers.append(server := Server(tuner, 0, lambda _: None))
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        return server

    yield started
    for server in servers:
        server.shutdown()
        server.server_close()
