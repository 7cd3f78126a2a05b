import os
import subprocess
import sys
from pathlib import Path


def test_compiled_code_is_cached_for_the_user_where_the_install_cannot_be_written():
    Path("law.py").write_text("import sagsim\n@sagsim.kernel\ndef double(x):\n    return 2 * x\n")
    Path("__pycache__").touch()  # a file in its place stops even root
    code = "import law; law.double(1); print(len(law.double.stats.cache_hits))"
    environment = os.environ | {"XDG_CACHE_HOME": str(Path("cache").absolute()), "NUMBA_CACHE_DIR": ""}
    hits = [subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) for _ in range(2)]
    assert hits == ["0\n", "1\n"]
