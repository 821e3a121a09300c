"""Every state in which a kill can leave a store."""

import shutil
import sys
from pathlib import Path

import somsweep_storage


def crash_images(root, action, folder):
    """Copies of the store as `kill -9` would leave it before each line of storage's own code."""
    images, package = {}, str(Path(somsweep_storage.__file__).parent)

    def copy_if_new(frame, event, argument):
        if not frame.f_code.co_filename.startswith(package):
            return None
        state = frozenset(stamps(root).items())
        if state not in images:
            skip = shutil.ignore_patterns("*-shm")
            images[state] = shutil.copytree(root, folder / str(len(images)), ignore=skip)
        return copy_if_new

    sys.settrace(copy_if_new)
    try:
        action()
    finally:
        sys.settrace(None)
    return list(images.values())


def stamps(root):
    """Each file's size and time of change."""
    files = (path for path in root.rglob("*") if not path.name.endswith(("-shm", ".lease")))
    return {path: ((stat := path.stat()).st_size, stat.st_mtime_ns) for path in files}
