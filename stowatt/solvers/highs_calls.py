"""The calls to highspy that solving and the search for conflicts share."""

from typing import Any

import highspy
import numpy as np

from stowatt.errors import InputError
from stowatt.solvers.matrix import MatrixModel

ERROR = highspy.HighsStatus.kError


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def checked(status: Any) -> None:
    """Raise where highspy only returns an error."""
    if status == ERROR:
        raise InputError("HiGHS refused the model's numbers. Look for a huge or infinite input.")


def pass_model(highs: Any, form: MatrixModel, integer: Any) -> None:
    sense = highspy.ObjSense.kMaximize if form.maximise else highspy.ObjSense.kMinimize
    sizes = (len(form.variables), len(form.constraints), len(form.indices))
    vectors = (form.cost, form.lower, form.upper, form.row_lower, form.row_upper)
    rows = (form.starts, form.indices, form.coefficients)
    by_rows = int(highspy.MatrixFormat.kRowwise)
    checked(highs.passModel(*sizes, by_rows, int(sense), form.constant, *vectors, *rows, integer.astype(np.int32)))
