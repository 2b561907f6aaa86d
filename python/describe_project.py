"""The Python half of `dcrf-sdk generate`: describe_project.py SETTINGS SCRATCH_FOLDER.

It runs in the Django project's folder, and leaves result.json in the scratch folder. The project may print
what it likes, since no stream carries the result.
"""

import os
import sys

if __name__ == "__main__":
    if sys.version_info < (3, 9):  # noqa: UP036
        sys.exit("It needs Python 3.9 or later.")
    sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
    from dcrf_sdk_generate.main import main

    sys.path[0] = os.getcwd()  # As under manage.py.
    main(sys.argv[1], sys.argv[2])
    os._exit(0)  # The project may have started threads that never end.
