import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "sparewire.cli"]


def sparewire(*arguments, **options):
    """Run the real command."""
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
