import os
import subprocess
import sys

MODULE = """
from patrol_gym.compiled import kernel

@kernel
def double(x):
    return 2 * x
"""


def run(folder, cache_home):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env |= {"XDG_CACHE_HOME": str(cache_home), "HOME": str(cache_home)}
    code = "import patrol_toy; print(patrol_toy.double(21))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.stdout.strip() == "42", done.stderr
    return "compiling" in done.stderr


def test_a_read_only_install_compiles_once_says_so_and_needs_no_cache_at_all(tmp_path):
    (tmp_path / "patrol_toy.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops even root
    assert run(tmp_path, tmp_path / "cache")
    assert not run(tmp_path, tmp_path / "cache")
    assert run(tmp_path, tmp_path / "__pycache__" / "nowhere")
