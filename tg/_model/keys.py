"""The names of keyboard keys."""

import string

from tg._base.problems import BadValueError, suggest

ANY_KEY = "any"
_NAMED = (
    "space return tab backspace escape delete insert home end page_up page_down left right up down "
    "left_shift right_shift left_ctrl right_ctrl left_alt right_alt left_meta right_meta "
    "caps_lock numlock scroll_lock print_screen menu keypad_enter"
)
_NAMED_KEYS = (
    *_NAMED.split(),
    *(f"f{number}" for number in range(1, 16)),
    *(f"keypad_{label}" for label in string.digits + "+-*/."),
)
KEY_CHOICES = (*_NAMED_KEYS, *string.ascii_lowercase, *string.digits, ANY_KEY)
_OTHER_NAMES = {"enter": "return", "esc": "escape", "spacebar": "space", "del": "delete"}


def key_name(written: str) -> str:
    """The one name of a key. Any single character names the key that is labelled with it."""
    name = "space" if written == " " else written.strip().lower().replace(" ", "_")
    name = _OTHER_NAMES.get(name, name)
    if len(name) != 1 and name not in KEY_CHOICES:
        message = f"no key is named '{written}'"
        raise BadValueError(message, suggest(name, KEY_CHOICES), "unknown-key-name")
    return name


def key_channel(name: str) -> str:
    """The key's name as an input, in scripts and logs."""
    return f"key.{name}"
