import io
import threading

from spo2lab.core.progress import progress


class Screen(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_bar = threading.Event()

    def write(self, text):
        if "Folds" in text:
            self.has_bar.set()
        return super().write(text)


def test_the_bar_shows_during_the_first_item_and_is_wiped_afterwards():
    screen = Screen()
    for _ in progress([1], "Folds", file=screen, disable=False, delay=0.01):
        assert screen.has_bar.wait(60)
    assert "0/1" in screen.getvalue()
    assert not screen.getvalue().rstrip("\r").rpartition("\r")[2].strip()


def test_quick_work_shows_nothing():
    screen = Screen()
    assert list(progress([1, 2], "Folds", file=screen, disable=False, delay=3600)) == [1, 2]
    assert screen.getvalue() == ""
