"""Where `human` frames go: a Tk window, or a notebook cell. Neither uses a matplotlib backend."""

from __future__ import annotations

import io
import sys
import threading
import time
from typing import Any

from patrol_gym.compiled import Array


class NoScreenError(Exception):
    """No window can open. The message says why."""


class Window:
    """Shows frames, at most `fps` a second."""

    def __init__(self, fps: float) -> None:
        self.is_open = True
        self._interval, self._due = 1 / fps, 0.0

    def show(self, frame: Array) -> None:
        """Replace the picture."""
        time.sleep(max(0.0, self._due - time.monotonic()))
        self._due = time.monotonic() + self._interval
        self._paint(frame)

    def wait(self) -> None:
        """Return when the user has closed the window."""

    def close(self) -> None:
        """Stop showing frames. The user may do this too, and the patrol then runs on unseen."""
        self.is_open = False

    def _paint(self, frame: Array) -> None:
        raise NotImplementedError


class _TkWindow(Window):
    def __init__(self, title: str, fps: float) -> None:
        super().__init__(fps)
        if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
            raise NoScreenError("macOS opens windows only from the main thread")
        try:
            import tkinter
        except ImportError:
            raise NoScreenError("this Python lacks tkinter") from None
        try:
            self._root = tkinter.Tk()
        except tkinter.TclError:
            raise NoScreenError("there is no screen") from None
        self._root.title(title)
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        self._image = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._image, borderwidth=0).pack()

    def wait(self) -> None:
        while self.is_open:  # Tk's own loop would not notice Ctrl-C
            self._root.update()
            time.sleep(0.03)

    def close(self) -> None:
        if self.is_open:
            super().close()
            self._root.destroy()

    def _paint(self, frame: Array) -> None:
        height, width, _ = frame.shape
        pixels = f"P6 {width} {height} 255 ".encode() + frame.tobytes()
        self._image.configure(data=pixels, format="PPM", width=width, height=height)
        self._root.update()


class _NotebookCell(Window):
    _handle: Any = None

    def _paint(self, frame: Array) -> None:
        from PIL import Image

        notebook, png = sys.modules["IPython.display"], io.BytesIO()
        Image.fromarray(frame).save(png, format="png")
        picture = notebook.Image(png.getvalue())
        if self._handle is None:
            self._handle = notebook.display(picture, display_id=True)
        else:
            self._handle.update(picture)


def open_window(title: str, fps: float) -> Window:
    """The place for frames in this process. Raises `NoScreenError` if it has none."""
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return _NotebookCell(fps) if hasattr(shell, "kernel") else _TkWindow(title, fps)
