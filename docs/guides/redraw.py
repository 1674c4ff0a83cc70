"""Redraw the guides' pictures by running their Python blocks. Name pages to run only those."""

import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent

for page in [FOLDER / name for name in sys.argv[1:]] or sorted(FOLDER.glob("*.md")):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=FOLDER, check=True)
