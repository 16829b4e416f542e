"""The script that trial.py runs: it opens and solves one model, and writes a mark as it passes each stage.

It imports nothing of ours, so that it starts in milliseconds.
"""

import ctypes
import os
import sys

_FIRST_ERROR = 100  # lower codes are warnings
_TRIALS = 0  # code of the option
_NO_CRASH_DIALOG = 0x8003


def main(library: str, model: bytes, report: bytes) -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(_NO_CRASH_DIALOG)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    epanet, project = ctypes.CDLL(library), ctypes.c_void_p()
    epanet.EN_createproject(ctypes.byref(project))
    os.write(1, b"<loaded>")
    if epanet.EN_open(project, model, report, b"") < _FIRST_ERROR:
        os.write(1, b"<opened>")
        epanet.EN_setoption(project, _TRIALS, ctypes.c_double(1))  # one pass through the solver is enough
        if epanet.EN_openH(project) < _FIRST_ERROR:
            epanet.EN_initH(project, 0)
            epanet.EN_runH(project, ctypes.byref(ctypes.c_long()))
            epanet.EN_closeH(project)
    else:
        epanet.EN_close(project)
    epanet.EN_deleteproject(project)
    os.write(1, b"<closed>")
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1], bytes.fromhex(sys.argv[2]), bytes.fromhex(sys.argv[3]))
