import os
import threading

import numpy as np
from threadpoolctl import threadpool_info

from rollcast import Forecast, Method
from support import run


def test_a_class_from_a_notebook_runs_on_several_workers_of_one_thread_each():
    offset = 7

    class Local(Method):
        def predict(self, view):
            threads = max(pool["num_threads"] for pool in threadpool_info())
            return Forecast(
                point=np.full(len(view.window), offset), notes={"pid": os.getpid(), "threads": threads}
            )

    # As in a notebook, another thread is running, so the workers are started afresh rather than forked.
    finished = threading.Event()
    (thread := threading.Thread(target=finished.wait)).start()
    try:
        results = run({"own": Local}, jobs=2)
    finally:
        finished.set()
        thread.join()
    notes = list(results.choices("own")["notes"])
    assert set(results.forecasts["point"]) == {7} and {note["threads"] for note in notes} == {1}
    assert len({note["pid"] for note in notes} - {os.getpid()}) == 2
