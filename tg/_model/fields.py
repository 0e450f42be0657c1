"""The types with which settings declare their fields.

A field's type tells the checker, the editor's form and rehearsal what the field means.
"""

from typing import Annotated, Any

from tg._files.scalars import Value
from tg._model import roles

_Formula = float | str  # A constant, or the text of an expression.

Number = Annotated[_Formula, roles.NumberRole()]
Reading = Annotated[_Formula, roles.NumberRole(may_be_invalid=True)]
Count = Annotated[_Formula, roles.NumberRole(least=1, whole=True)]
Fraction = Annotated[_Formula, roles.FractionRole()]
Coordinate = Annotated[_Formula, roles.NumberRole(unit="length", may_be_invalid=True)]
Size = Annotated[_Formula, roles.NumberRole(unit="length", least=0, most=1e6)]
Degrees = Annotated[_Formula, roles.NumberRole(unit="°")]
Hertz = Annotated[_Formula, roles.NumberRole(unit="Hz", positive=True)]
Seconds = Annotated[_Formula, roles.NumberRole(unit="s", least=0, most=1e9)]
Wait = Annotated[_Formula, roles.NumberRole(unit="s", least=0, endless="forever")]
Flag = Annotated[bool | str, roles.FlagRole()]
Formula = Annotated[Value, roles.FormulaRole()]
Path = Annotated[Any, roles.PointsRole()]
Corners = Annotated[Any, roles.PointsRole(fewest=3)]

Constant = Annotated[Value, roles.Role()]
FixedNumber = Annotated[float, roles.FixedNumberRole()]
FixedSize = Annotated[float, roles.FixedNumberRole(positive=True)]
FixedSeconds = Annotated[float, roles.FixedNumberRole(unit="s", least=0, most=1e9)]
Index = Annotated[int, roles.FixedNumberRole(least=0, whole=True)]
Label = Annotated[str, roles.LabelRole()]
Font = Annotated[str, roles.FontRole()]

Text = Annotated[str, roles.TextRole()]
Color = Annotated[str, roles.ColorRole()]
Key = Annotated[str, roles.KeyRole()]
ImageFile = Annotated[str, roles.MediaRole("image")]
MovieFile = Annotated[str, roles.MediaRole("movie")]
PictureFile = Annotated[str, roles.MediaRole("picture")]
SoundFile = Annotated[str, roles.MediaRole("sound")]
FilterFile = Annotated[str, roles.MediaRole("filter")]
TableFile = Annotated[str, roles.PathRole()]
Recording = Annotated[str, roles.PathRole(is_table=False)]
Speech = Annotated[str, roles.MediaRole("speech")]

Source = Annotated[str | tuple[str, ...], roles.SourceRole()]
TargetName = Annotated[str, roles.NameRole("target")]
RegionName = Annotated[str, roles.NameRole("region")]
VariableName = Annotated[str, roles.NameRole("variable")]
EpochName = Annotated[str, roles.NameRole("epoch")]
LineName = Annotated[str, roles.NameRole("line")]
SoundName = Annotated[str, roles.NameRole("sound")]
InputName = Annotated[str, roles.NameRole("input")]
DigitalInputName = Annotated[str, roles.NameRole("digital")]
PositionInputName = Annotated[str, roles.NameRole("position")]
DecoderName = Annotated[str, roles.NameRole("decoder")]

# What a plug-in may use, each with its line of the manual.
DESCRIPTIONS = {
    "Number": "A number, or an expression that gives one.",
    "Count": "A whole number from 1 up, or an expression.",
    "Fraction": "A number from 0 to 1, or an expression, which is held to that range.",
    "Coordinate": "A place on one axis in the workspace's units, or an expression.",
    "Size": "A length of 0 or more in the workspace's units, or an expression.",
    "Degrees": "An angle in degrees, or an expression.",
    "Hertz": "A frequency above 0, or an expression.",
    "Seconds": "A time of 0 s or more, or an expression.",
    "Flag": "True or false, or an expression.",
    "Formula": "An expression that gives a number, a truth value or text.",
    "Text": "Text, which may hold expressions in braces.",
    "Color": "A CSS colour name or `#rrggbb`. It is read as red, green and blue, from 0 to 255.",
    "Corners": "Three or more points as [x, y] in the workspace's units, or expressions.",
    "ImageFile": "The path of an image, which is loaded before the run and copied to its folder.",
    "MovieFile": "The path of a movie, treated like an image. `play` needs a field named `file`.",
    "FixedNumber": "A number that is no expression, so that it is known before the run.",
    "FixedSeconds": "A time of 0 s or more that is no expression.",
    "Index": "A whole number from 0 up that is no expression.",
    "Label": "Plain text, with no expressions in it.",
    "TargetName": "The name of one of the task's targets.",
    "VariableName": "The name of one of the task's variables.",
    "LineName": "The name of an output, which the rig must have.",
    "DigitalInputName": "The name of a digital input, which the rig must have.",
    "PositionInputName": "The name of a position input, which the rig must have, or of a decoder.",
}
__all__ = list(DESCRIPTIONS)
