"""Redraw the guides' pictures by running their Python blocks. Name pages to run only those."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).resolve().parent

for page in [FOLDER / name for name in sys.argv[1:]] or sorted(FOLDER.glob("*.md")):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    # A guide may write other files too.
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=scratch, check=True)
        for picture in Path(scratch).glob("*.png"):
            shutil.copy(picture, FOLDER)
